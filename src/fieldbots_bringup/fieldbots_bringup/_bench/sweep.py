import tempfile

from fieldbots_bringup._bench.process import measure
from fieldbots_core.findings import Benchmark, Measurement


def bench(quick: bool) -> Benchmark:
    def sweep(*flags: str) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            return measure("sweep", "omni", "course", f"--out={folder}", *flags)

    runs, few = (24, 10) if quick else (80, 100)
    _, few_mib = sweep(f"--seeds={few}", "--duration=0.5")
    _, many_mib = sweep(f"--seeds={10 * few}", "--duration=0.5")
    one_s, two_s = (sweep(f"--seeds={runs}", f"--workers={workers}")[0] for workers in (1, 2))
    gain = f"two workers over one, {runs} runs of the omni course, from start to exit"
    return Benchmark(
        [
            Measurement("two_worker_gain", one_s / two_s, "x", gain, at_least=1.7),
            Measurement(
                "memory_mib",
                many_mib,
                "MiB",
                f"peak of the main process over {10 * few} runs",
                at_most=1.02 * few_mib,
                baseline=few_mib,
                baseline_description=f"{few} runs",
            ),
        ]
    )
