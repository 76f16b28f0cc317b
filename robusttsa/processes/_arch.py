"""The AR-GJR-GARCH process as results saved in format 1 name it."""

from typing import Any

import numpy as np

from robusttsa._typing import Array
from robusttsa.processes._composed import ComposedProcess
from robusttsa.processes._gjr_garch import GjrGarch
from robusttsa.processes._mean import IN_MEAN_FORMS, ArmaMean
from robusttsa.processes._paths import Path


class ArchProcess(ComposedProcess):
    """Converts the old attributes, and the old histories, which lack the residuals."""

    def __setstate__(self, old: dict[str, Any]) -> None:
        if "params" in old:
            self.__dict__.update(old)
            return
        k_exog = len(old["mean_exog"])
        lags = tuple(range(1, len(old["ar"]) + 1))
        mean = ArmaMean(
            lags, 0, False, k_exog, old["threshold"], IN_MEAN_FORMS[old["form"]]
        )
        p, o, q = (len(old[name]) for name in ("alpha", "gamma", "beta"))
        variance = GjrGarch(p=p, o=o, q=q, has_regimes=mean.has_regimes, k_exog=k_exog)
        groups = ["mean_exog", "ar", "ar_regime", "kappa", "omega", "omega_regime"]
        groups += ["variance_exog", "alpha", "gamma", "beta"]
        if not mean.has_regimes:
            groups = [name for name in groups if not name.endswith("regime")]
        if not mean.in_mean:
            groups.remove("kappa")
        params = np.hstack([old[name] for name in groups])
        self.__dict__.update(mean=mean, variance=variance, params=params)

    def run(self, history: Array, exog: Array, **kwargs: Any) -> Path:
        if len(history) == 4:
            history = np.insert(history, 1, 0, axis=0)
        return super().run(history, exog, **kwargs)
