"""The speed of the second problem against the paper's, and how it grows with the fleet and the tasks."""

from contenders import BATCH, batched, spread, take_turns

from uavsense_bench.output.terminal import format_table

ID, ROUNDS = "UAVSenseSendAoI-v0", 12


def scaled(times: int):
    """`aoi` with this many times the UAVs, the tasks and the subcarriers, in a smaller batch."""
    sizes = {"n_uavs": 5 * times, "n_tasks": 20 * times, "subcarriers": 3 * times}
    return batched(ID, BATCH // times, threads=1, **sizes)


if __name__ == "__main__":
    contenders = {"paper": batched(threads=1), **{str(times): scaled(times) for times in (1, 10, 100)}}
    rates = take_turns({name: each.rate for name, each in contenders.items()}, ROUNDS)
    ratios = {
        "UAVs stepped a second: aoi / paper": 5 * rates["1"] / (20 * rates["paper"]),
        "cost of a step: 10 times aoi / aoi": rates["1"] / rates["10"],
        "cost of a step: 100 times aoi / 10 times aoi": rates["10"] / rates["100"],
    }
    print(format_table(["one thread", "ratio"], [[name, spread(each, 2)] for name, each in ratios.items()]))
