"""The registry of named policies, and all else that can be given as a policy."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..config.policy_file import PolicyFile, read_policy
from ..errors import InputError, did_you_mean
from ..model.model import Model
from ..solver.solution import Solution, optimum_of
from .file_policies import file_policy
from .given_policies import FunctionPolicy, TransferredPolicy, keywords_of, transferred
from .myopic import MyopicPolicy
from .price_search import PriceSearch
from .rule_search import THOROUGH, Effort, RuleSearch
from .rule_space import FAMILIES
from .trial import Contender, Trial

Ready = str | PolicyFile | Solution | Callable[..., Any]  # a policy that needs no more reading


class Policies:
    """Makes the policies of one trial. Those that search share what they have found."""

    def __init__(self, trial: Trial, effort: Effort = THOROUGH) -> None:
        self.trial, self._effort = trial, effort
        self._searches: dict[bool, RuleSearch] = {}

    def make(self, source: Ready) -> Contender:
        """Return the policy that `read` returned a source for."""
        if isinstance(source, str):
            return self.named(source)
        if isinstance(source, PolicyFile):
            return file_policy(source, self.trial)
        if isinstance(source, Solution):
            return transferred(optimum_of(source), self.trial.model)
        return FunctionPolicy(source, self.trial)

    def named(self, name: str) -> Contender:
        """Return the best policy of that name."""
        policy = NAMED[name](self, name)
        policy.name = name
        return policy

    def price_search(self) -> PriceSearch:
        """Return a new search over prices."""
        return PriceSearch(self.trial.optimum, self.trial.jobs)

    def _best_rule(self, family: str) -> Contender:
        apart = family == "constant_order"  # it reaches far more situations than the rest, and shares few with them
        if apart not in self._searches:
            self._searches[apart] = RuleSearch(self.trial, self._effort)
        return self._searches[apart].best(family)

    def _constant_prices(self, name: str) -> Contender:
        model, search = self.trial.model, self.price_search()
        fixed = search.fixed_price()["fixed_price"]
        prices, caveats = None if fixed is None else dict.fromkeys(model.states, fixed), search.warnings
        if name == "price_by_state":
            found = search.state_prices(fixed)
            prices, caveats = found["state_prices"], []
            if found["state_price_search"] == "local":
                caveats.append("One price a state was searched locally, so a better combination may exist.")
        if prices is None:
            raise InputError(f"There is no {name} policy: no price is always allowed, and keeps to the limits.")
        policy = TransferredPolicy(search.plan_at(list(prices.values())), model, np.arange(len(model.states)))
        policy.parameters = {state: {**dict.fromkeys("sSq"), "price": price} for state, price in prices.items()}
        policy.warnings = tuple(caveats)
        return policy

    def _state_blind(self, _: str) -> Contender:
        model = self.trial.model
        return TransferredPolicy(self.price_search().blind_plan(), model, np.zeros(len(model.states), np.int64))


NAMED: dict[str, Callable[[Policies, str], Contender]] = {
    "fixed_price": Policies._constant_prices,
    "price_by_state": Policies._constant_prices,
    "ignore_states": Policies._state_blind,
    **dict.fromkeys(FAMILIES, Policies._best_rule),
    "myopic": lambda policies, _: MyopicPolicy(policies.trial),
}


def identified(source: Any, folder: Path = Path()) -> Any:
    """Return a policy's name as text, a file as a path from that folder, and anything else as it is. A file wins."""
    if not isinstance(source, str | os.PathLike):
        if callable(source):
            keywords_of(source)
        return source
    text = os.fspath(source)
    if (path := folder / text).is_file():
        return path
    if name := {name.lower(): name for name in NAMED}.get(text.lower().replace("-", "_").replace(" ", "_")):
        return name
    if ".py:" in text:
        raise InputError(f"The policy {text} is code, which only --policy may name. In Python, pass the function.")
    if isinstance(source, str) and not path.suffix and not path.exists():
        raise InputError(f'There is no policy or file called "{text}". {did_you_mean(text, NAMED)}')
    return path


def read(source: Any, model: Model, encoding: str | None) -> Ready:
    """Return a source that has been `identified`, with a file or a DataFrame read for this model."""
    return source if isinstance(source, str | Solution) or callable(source) else read_policy(source, model, encoding)


def trial_of(
    model: Model, policy: Any, optimum: bool, encoding: str | None, method: str | None, jobs: int | None, memory: int
) -> tuple[Trial, Contender | None]:
    """Return a trial of the model, and the user's policy in it, if any."""
    trial = Trial(model, method, jobs, memory, bool(optimum))
    if policy is None and not optimum:
        raise InputError("Without the optimum there is nothing to follow. Give a policy.")
    return trial, None if policy is None else Policies(trial).make(read(identified(policy), model, encoding))
