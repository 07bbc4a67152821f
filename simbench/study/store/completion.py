"""How far a study has come, from its parts alone."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

from simbench.kernels import status
from simbench.study.store.doubts import mistaken_pairs
from simbench.study.store.pace import StoredPace
from simbench.study.store.ranges import size, subtract
from simbench.study.store.reader import Store
from simbench.study.store.stalls import Stall, read_stalls
from simbench.study.store.stopping import target


@dataclass(frozen=True)
class Failure:
    estimator: str
    cause: str
    count: int


@dataclass(frozen=True)
class Warned:
    estimator: str
    kind: str  # the warning, with # for its numbers
    count: int


@dataclass(frozen=True)
class State:
    """Counts are of fits: one estimator on one replicate."""

    done: int
    left: int  # an upper bound while a cell's stopping rule is undecided
    left_is_bound: bool
    cells: int
    cells_done: int
    cells_short_of_mcse: int
    beyond_scenario: int  # stored fits that the current scenario no longer asks for
    statuses: dict[str, int]
    failures: list[Failure]  # the commonest first
    seconds_left: float | None  # on one worker
    damaged: list[str]
    warnings: list[Warned] = field(default_factory=list)  # the commonest first
    stalls: list[Stall] = field(default_factory=list)
    kept: dict[str, str] = field(default_factory=dict)  # by estimator, how its kept rows differ
    doubts: list[str] = field(default_factory=list)  # about what users' estimators meant

    @property
    def partial(self) -> bool:
        return self.left > 0

    def remarks(self) -> list[str]:
        """What anyone who reads this study's results must be told."""
        remarks = []
        if self.partial:
            total = f"{'at most ' if self.left_is_bound else ''}{self.done + self.left:,}"
            remarks.append(
                f"This study is partial: {self.done:,} of {total} fits are stored, "
                f"and {self.cells_done:,} of {self.cells:,} cells are complete."
            )
        if self.cells_short_of_mcse:
            remarks.append(
                f"{self.cells_short_of_mcse:,} cells reached the cap on replicates before the target MCSE."
            )
        if self.beyond_scenario:
            remarks.append(
                f"{self.beyond_scenario:,} stored fits go beyond the current scenario. They are kept and "
                "reported."
            )
        if self.damaged:
            remarks.append(
                f"{len(self.damaged)} damaged files are left out; running the scenario again recomputes them."
            )
        remarks += [
            f"Estimator {name!r} has rows that its present code does not give, kept on request: {reason}."
            for name, reason in self.kept.items()
        ]
        return remarks + self.doubts


def study_state(store: Store) -> State:
    scenario = store.scenario
    statuses, failures = Counter[str](), Counter[tuple[str, str]]()
    warnings = Counter[tuple[str, str]]()
    for cell_id, name in store.stored():
        counts, causes = store.tally(cell_id, name)
        statuses.update(dict(zip(status.NAMES, counts, strict=True)))
        causes["no estimate found, or a rarer error"] += counts[status.FAILED] - causes.total()
        causes["did not converge"] += counts[status.NOT_CONVERGED]
        failures.update({(name, cause): count for cause, count in causes.items() if count > 0})
        warnings.update({(name, kind): count for kind, count in store.warnings(cell_id, name).items()})

    done = left = cells_done = short = 0
    if scenario.imported is not None:  # all that there will be is stored
        done, cells_done, scenario = statuses.total(), len(scenario.cells), replace(scenario, estimators=[])
    paces = {spec.name: StoredPace(store, spec.name) for spec in scenario.estimators}
    seconds_left, undecided = 0.0, False
    for cell in scenario.cells if paces else []:
        goal = target(store, cell)
        wanted, missing = goal.replicates if goal.final else scenario.replicates, 0
        for spec in scenario.estimators:
            own = size(subtract([(0, wanted)], store.ranges(cell.id, spec.name)))
            missing += own
            if own:
                seconds_left += own * paces[spec.name].seconds(cell)
        done, left = done + wanted * len(scenario.estimators) - missing, left + missing
        cells_done, short, undecided = (
            cells_done + (not missing),
            short + (not goal.met),
            undecided or not goal.final,
        )
    return State(
        done=done,
        left=left,
        left_is_bound=undecided,
        cells=len(scenario.cells),
        cells_done=cells_done,
        cells_short_of_mcse=short,
        beyond_scenario=statuses.total() - done,
        statuses={name: statuses[name] for name in status.NAMES},
        failures=[Failure(*key, count) for key, count in failures.most_common()],
        seconds_left=None if math.isnan(seconds_left) else seconds_left,
        damaged=[path.name for path in store.damaged],
        warnings=[Warned(*key, count) for key, count in warnings.most_common()],
        stalls=read_stalls(store),
        kept={each.estimator: each.reason for each in store.manifest.kept},
        doubts=mistaken_pairs(store),
    )
