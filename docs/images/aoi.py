"""Draw the picture in docs/aoi.md: two rules on the first evaluation mission of `aoi-weighted`."""

from pathlib import Path

from uavsense_bench.evaluation.trial import run_trial
from uavsense_env import evaluation_seeds, load_scenario
from uavsense_env.drawing import save_flights

(seed,) = evaluation_seeds(1)
mission, path = load_scenario("aoi-weighted").mission(seed), Path(__file__).with_suffix(".png")
flights = {name: run_trial(name, mission, seed=seed).flight for name in ("max-weight", "tour")}
save_flights(mission, flights, path, slot=160, width=960)
