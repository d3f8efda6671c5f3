import os
import shlex
import shutil
from pathlib import Path

import pytest
import yaml
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from markov_pricing_inventory.cli.group import cli

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("EXAMPLES", "60")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture
def paper():
    """The paper's example, as a mapping to edit."""
    return yaml.safe_load((ROOT / "configs" / "paper.yaml").read_text())


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs `mpi` in an empty folder that holds paper.yaml, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "configs" / "paper.yaml", tmp_path)

    def run(command, status=0):
        result = CliRunner().invoke(cli, shlex.split(command), prog_name="mpi", catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
