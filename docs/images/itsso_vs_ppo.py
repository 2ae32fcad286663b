"""Draw the README's GIF: ITSSO beside the shipped agent, on the first evaluation mission of `paper`."""

from pathlib import Path

from uavsense_bench.evaluation.trial import run_trial
from uavsense_env import evaluation_seeds, load_scenario
from uavsense_env.drawing import save_flights

(seed,) = evaluation_seeds(1)
mission = load_scenario("paper").mission(seed)
flights = {name: run_trial(name, mission, seed=seed).flight for name in ("itsso", "ppo")}
save_flights(mission, flights, Path(__file__).with_name("itsso-vs-ppo.gif"), width=760)
