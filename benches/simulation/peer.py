"""Simulates one task set in SimSo, for the benchmark beside this file.

Arguments: the policy (rm or edf), the duration, then each task's period and wcet, in nanoseconds.
Output: CPU seconds, finished jobs, then each task's worst response in nanoseconds.
"""

import sys
import time

from simso.configuration import Configuration  # type: ignore
from simso.core import Model  # type: ignore

NANOS_PER_MILLI = 1_000_000


def main(policy: str, duration: int, times: list[int]) -> None:
    configuration = Configuration()
    configuration.cycles_per_ms = NANOS_PER_MILLI
    configuration.duration = duration
    configuration.scheduler_info.clas = f"simso.schedulers.{policy.upper()}_mono"
    configuration.add_processor(name="cpu", identifier=1)
    for number, (period, wcet) in enumerate(zip(times[::2], times[1::2]), start=1):
        configuration.add_task(
            name=f"t{number}",
            identifier=number,
            period=period / NANOS_PER_MILLI,
            deadline=period / NANOS_PER_MILLI,
            wcet=wcet / NANOS_PER_MILLI,
            abort_on_miss=False,
        )
    configuration.check_all()

    model = Model(configuration)
    started = time.process_time()
    model.run_model()
    seconds = time.process_time() - started

    responses = [
        [job.response_time for job in task.jobs if job.end_date is not None]
        for task in model.task_list
    ]
    worst = [round(max(task) * NANOS_PER_MILLI) for task in responses]
    print(seconds, sum(map(len, responses)), *worst)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), [int(word) for word in sys.argv[3:]])
