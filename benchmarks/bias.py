"""A self-test and the diagnostics of the real one-stock JJM."""

from collections.abc import Iterator

from benchmarks.harness import Context, Figure, timed
from estimation_models import JJM, Diagnostics
from experiments.commands.run import self_test


def measure(context: Context) -> Iterator[Figure]:
    control = context.shared / "jjm/cases/one_stock.ctl"
    checks = Diagnostics(JJM(control))
    seconds = timed(lambda: (checks.retro(5), checks.jitter(20)))[0]
    yield Figure("five peels and twenty jitters", seconds, "s")
    test = self_test("jjm", control, [], replicates=context.scaled(500))
    seconds, results = timed(lambda: test.run(workers=2, progress=False))
    yield Figure("self-test, 500 replicates with standard errors", seconds, "s")
    converged = results.errors(["ssb"]).query("statistic == 'converged'")["value"].item()
    yield Figure("its fits that converged", 100 * converged, "%")
