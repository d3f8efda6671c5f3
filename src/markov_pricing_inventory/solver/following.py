"""The quickest exact evaluation of any policy, with no need of the model's optimum."""

from dataclasses import replace

from ..dynamics.policy import Policy
from ..dynamics.policy_evaluation import PolicyEvaluation
from ..model.model import Model
from .line import engine as line
from .line.evaluation import LineEvaluation
from .line.lots import choose_lot, lot_warnings
from .line.problem import LineProblem


def lot_of(model: Model) -> tuple[int, list[str]]:
    """Return the lot in which to count the model's stock without a solve, and the warnings that go with it."""
    return (lot := choose_lot(model)), lot_warnings(model, lot)


def line_evaluation(policy: Policy, memory: int, ledger_only: bool) -> PolicyEvaluation | None:
    """Return the evaluation for a stock that is one number, or None where it is not.

    Under a lead time that number is the position, which is enough only for the ledgers.
    """
    # These limits are checked apart, so that no policy is refused over them.
    model = replace(policy.model, lot=policy.lot, limits=replace(policy.model.limits, capacity=None, fill_rate=None))
    if not line.takes(model) or (model.lead_time and not (ledger_only and policy.sees_only_position)):
        return None
    return LineEvaluation(policy, LineProblem(model, memory))
