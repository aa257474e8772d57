"""A user's program, written for the first release (commit 84c404a), which printed script.json. Never edit either."""

import json

import numpy as np

import mse


class Smoothed(mse.Procedure):
    weight: float = 0.3

    def advise(self, data: mse.Data) -> mse.Advice:
        seen = data.index["cpue"][:, -1] * data.rng.lognormal(sigma=0.05)
        before = data.memory.get("level", seen)
        data.memory["level"] = level = before + self.weight * (seen - before)
        return mse.Advice(tac=data.last_tac * level / before, estimates={"level": level})


class Trend(mse.ReplicateProcedure):
    def advise_one(self, data):
        slope = np.polyfit(data.years[-5:], np.log(data.index["cpue"][-5:]), 1)[0]
        return mse.Advice(tac=data.last_tac * (1 + slope))


procedures = {"smoothed": Smoothed(max_change=0.1), "trend": Trend(interval=2)}
changes = {"model.sigma": 0.2}
results = mse.run("biomass.toml", procedures=procedures, replicates=6, seed=3, overrides=changes, out="script.zarr")
table = mse.summarise(results, ["mean_catch", "final_depletion"], years="last")
points = mse.reference_points("age.toml", plugins=["plugin.py"])
numbers = {f"{row.procedure} {row.statistic}": row.value for row in table.itertuples()}
numbers["level"] = float(results["estimate_level"].sel(procedure="smoothed").mean())
numbers |= {f"{row.scenario} {key}": getattr(row, key) for row in points.itertuples() for key in ("msy", "ssb_msy")}
print(json.dumps(numbers, indent=1))
