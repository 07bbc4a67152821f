"""A user's program, written against release efc65fd. It prints its numbers as JSON. Never edit it."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
from simbench.distributions.truncated import Truncated
from simbench.kernels.half_t_fit import Problem, fit_rows
from simbench.kernels.half_t_likelihood import new_sample
from simbench.models.result import Fit
from simbench.study.loading import load_scenario
from simbench.study.measures import measure
from simbench.study.plan import CellPlan

import simbench
import simbench.study.store
from simbench.data import DATASETS
from simbench.distributions import GHT
from simbench.kernels.newton import new_search
from simbench.models import tail_risk
from simbench.models.base import Estimates
from simbench.models.registry import get_model
from simbench.study.scenario import Scenario


def command(*words):
    done = subprocess.run([sys.executable, "-m", "simbench", *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def median(data):
    return {"theta": (np.median(data), data.std() / np.sqrt(len(data)))}


numbers = {}
months = pd.read_csv(DATASETS["bladder_cancer"].path).iloc[:, 0].to_numpy()
fit = simbench.fit("ght", months)
assert isinstance(fit, Fit)
numbers["fit"] = [*fit.params.values(), *fit.se.values(), fit.loglik, *fit.intervals(0.9)["alpha"]]

frame = pd.read_csv(DATASETS["martin_marietta"].path)
line = simbench.fit("huber-regression", data=frame, mean="marietta ~ crsp", scale="~ crsp", k=1.5)
numbers["regression"] = [*line.params.values(), *line.predict({"crsp": [0.05]}).upper]

law = GHT(alpha=2, theta=8, eta=5).truncate(lower=3)
assert isinstance(law, Truncated)
numbers["law"] = [law.cdf(10), law.ppf(0.3), *law.rvs(2, random_state=1)]
values = {"theta": 2.0, "eta": 3.0}
numbers["tail"] = list(tail_risk.true_values(get_model("half-t"), values, [0.05]).values())

out = Estimates.blank(("alpha", "theta", "eta"), 1)
arrays = out.estimate, out.covariance, out.loglik, out.status, out.iterations
problem, start = Problem(np.nan, np.nan, np.nan, 1.0, 1000.0, False), np.full(3, np.nan)
fit_rows(months[None].copy(), problem, start, new_sample(128), new_search(3), new_search(3), *arrays)
numbers["kernel"] = [*out.estimate[0], out.loglik[0]]

scenario = {
    "seed": 3,
    "replicates": 30,
    "data": {"model": "half-t", **values},
    "sweep": {"n": [40, 80]},
    "estimators": [{"name": "ML", "model": "same", "known": ["eta"]}, {"model": median}],
}
study = simbench.run(scenario, out="python", jobs=1, report=False, progress=False)
assert isinstance(study.store, simbench.study.store.Store) and isinstance(study.store.scenario, Scenario)
summary = study.summary().to_pandas()
numbers["study"] = [*summary.bias, *summary.mse_mcse, *summary.coverage, *summary.crlb.dropna()]
loaded = load_scenario(scenario)
numbers["data"] = list(CellPlan(loaded, loaded.cells[1]).generator.draw(7, 1).data_set(0)[:3])
numbers["measure"] = list(measure(months[:50], months[50:100], 9.0)["coverage"])

command("run", "gn-known-shape", "--replicates", "5", "--out", "command", "--no-report", "--jobs", "1")
numbers["run"] = simbench.load("command").summary()["mse"].to_pylist()[:8]
numbers["status"] = [json.loads(command("status", "command", "--json"))["done"]]
fits = json.loads(command("fit", "bladder_cancer", "--model", "ghn,half-t", "--json"))
numbers["fits"] = [each["criteria"]["bic"] for each in fits]
(risk,) = json.loads(command("risk", "cvx_weekly", "--column", "ret", "--model", "nig", "--json"))
numbers["risk"] = [risk["risk"]["0.01"][key] for key in ("var", "es", "violations", "kupiec_p")]

print(json.dumps({name: [float(value) for value in found] for name, found in numbers.items()}, indent=1))
