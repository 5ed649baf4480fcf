"""Which solver a model takes."""

from polycp.estimation.continuity import MixedSolver
from polycp.estimation.joined import JoinedSolver
from polycp.estimation.sequence import SequenceSolver
from polycp.estimation.solver import Solver, make_cache
from polycp.estimation.unjoined import UnjoinedSolver
from polycp.options import Options
from polycp.progress import Advance
from polycp.sample import Sample
from polycp.search import CostCache


def solver_for(
    sample: Sample, options: Options, cache: CostCache | None = None, advance: Advance | None = None
) -> Solver:
    """Return the solver of the model that the sample and options describe."""
    cache = cache or make_cache(sample)
    if isinstance(options.continuity, int):
        return JoinedSolver(sample, cache, advance, options, options.continuity)
    unjoined: Solver
    if options.listed_degrees is not None or len(sample.between) > 1:
        unjoined = SequenceSolver(sample, cache, advance, options.listed_degrees)
    else:
        unjoined = UnjoinedSolver(sample, cache, advance)
    if options.continuity == "auto" and sample.degree > 0:
        return MixedSolver(unjoined, advance, options)
    return unjoined
