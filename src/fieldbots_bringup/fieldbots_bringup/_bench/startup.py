from fieldbots_bringup import robots
from fieldbots_bringup._bench.process import measure
from fieldbots_core.findings import Benchmark, Measurement


def bench(quick: bool) -> Benchmark:
    def median_s(*arguments: str) -> float:
        measure(*arguments)  # The first may compile.
        times_s = sorted(measure(*arguments)[0] for _ in range(1 if quick else 3))
        return times_s[len(times_s) // 2]

    figures = [Measurement("help_s", median_s("--help"), "s", "`fieldbots --help`", at_most=0.3)]
    for name in robots.NAMES:
        elapsed_s = median_s("simulate", name, "--duration=0.2", "--json")
        about = f"a second `fieldbots simulate {name}` of 0.2 s, from start to exit"
        figures.append(Measurement(f"{name}_simulate_start_s", elapsed_s, "s", about, at_most=2.0))
    return Benchmark(figures)
