"""Formulas: evaluated by statsmodels' engine, with missing rows left in place."""

import importlib
import pickle
import re
from collections.abc import Mapping, Sequence
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import patsy
import statsmodels
from statsmodels.base.model import Model

from robusttsa._checks import check_keywords
from robusttsa.data._table import as_frame, plain_columns

_BEFORE_0_15 = statsmodels.__version__.startswith("0.14.")
# Where statsmodels' term-wise tests look for the design.
SPEC_ATTRIBUTE = "design_info" if _BEFORE_0_15 else "model_spec"


class _Matrices(Model):
    """Receives what ``Model.from_formula`` builds, under either formula engine."""

    def __init__(self, endog: Any, exog: Any, **kwargs: Any) -> None:
        self.endog, self.exog, self.spec = endog, exog, kwargs[SPEC_ATTRIBUTE]
        self.data = SimpleNamespace()


def names_in(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d]\w*", text))


def _categorical(text: str) -> set[str]:
    return names_in(" ".join(re.findall(r"\bC\(([^)]*)", text)))


def select_columns(value: Any, data: Any, subset: Any, role: str) -> Any:
    """The columns of `data` that `value` names; or, if it holds data, its subset."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        frame = as_frame(data)
        check_keywords(names, list(map(str, frame.columns)), role, ValueError)
        return frame[list(names)]
    return value.loc[subset] if subset is not None and hasattr(value, "loc") else value


def _freeze(value: Any) -> str | bytes | pd.Series | None:
    """A module by its name, a column of data as it is, and anything else as bytes."""
    if isinstance(value, pd.Series):
        return value
    if isinstance(value, ModuleType):
        return value.__name__
    try:
        return pickle.dumps(value, protocol=4)
    except Exception:  # a lambda or a local function; only predict needs it
        return None


def _thaw(frozen: str | bytes | pd.Series) -> Any:
    if isinstance(frozen, pd.Series):
        return frozen
    if isinstance(frozen, str):
        return importlib.import_module(frozen)
    return pickle.loads(frozen)


class Formula:
    """A formula with the columns and outside names that it uses.

    Those are all that is saved. The design is rebuilt from them on loading, and if
    that fails the results still open: only predictions from new data are lost.
    """

    def __init__(
        self, text: Any, data: Any, drop_cols: Sequence[str] | None, scope: Mapping
    ) -> None:
        if not isinstance(text, str) or "~" not in text:
            raise ValueError(f"formula must be a string like 'y ~ x', not {text!r}.")
        frame = as_frame(data)
        words = names_in(text)
        used = [
            str(name) in words or (not str(name).isidentifier() and str(name) in text)
            for name in frame.columns
        ]
        self.text, self.drop_cols = text, drop_cols
        self.frame = plain_columns(frame.loc[:, used], _categorical(text))
        self.scope = {
            word: scope[word] for word in words if word in scope and word not in frame
        }
        self.spec: Any = None
        self.failure = ""

    def evaluate(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return endog and exog on the data's index, with NaN in incomplete rows."""
        built = _Matrices.from_formula(
            self.text,
            self.frame.reset_index(drop=True)
            if self.frame.index.has_duplicates
            else self.frame,
            drop_cols=self.drop_cols,
            eval_env=patsy.EvalEnvironment([self.scope])
            if _BEFORE_0_15
            else self.scope,
            missing="drop",
        )
        self.spec = built.spec
        index = self.frame.index
        labels = pd.RangeIndex(len(index)) if index.has_duplicates else index
        endog, exog = (
            pd.DataFrame(matrix).reindex(labels).set_axis(index)
            for matrix in (built.endog, built.exog)
        )
        if len(built.endog) < len(index):
            self._blame_regressors(endog, exog)
        return endog, exog

    def _blame_regressors(self, endog: pd.DataFrame, exog: pd.DataFrame) -> None:
        """Where a regressor's source is missing, leave NaN in its columns alone."""
        for source in self.frame:
            columns = [str(source) in names_in(name) for name in exog]
            rows = (self.frame[source].isna() & endog.iloc[:, 0].isna()).to_numpy()
            if any(columns) and rows.any():
                endog.loc[rows] = 0.0
                exog.loc[rows] = np.where(columns, np.nan, 0.0)

    def left_side(self, data: Any) -> pd.DataFrame:
        """endog for new data, with NaN where it is missing."""
        text = self.text.partition("~")[0] + "~ 1"
        return Formula(text, data, None, self.scope).evaluate()[0]

    def terms_match(self, names: list[str]) -> bool:
        """Whether the terms describe these columns; not if some levels were dropped."""
        return self.spec is not None and list(self.spec.column_names) == names

    def design(self, data: Any) -> pd.DataFrame:
        """The right side for new data, with NaN in incomplete rows."""
        if self.spec is None:
            raise ValueError(
                f"The formula {self.text!r} could not be rebuilt on loading "
                f"({self.failure}). Pass the design matrix with transform=False."
            )
        if isinstance(data, pd.Series):
            is_column = data.name in self.frame.columns
            data = data.to_frame() if is_column else data.to_frame().T.infer_objects()
        elif isinstance(data, Mapping) and all(map(np.isscalar, data.values())):
            data = pd.DataFrame([data])
        frame = as_frame(data)
        used = frame.loc[:, frame.columns.isin(self.frame.columns)]
        rows = plain_columns(used, _categorical(self.text)).reset_index(drop=True)
        if isinstance(self.spec, patsy.DesignInfo):
            matrix = patsy.dmatrix(self.spec, rows, return_type="dataframe")
        else:
            matrix = self.spec.get_model_matrix(rows, context=self.scope)
        return pd.DataFrame(matrix).reindex(rows.index).set_axis(frame.index)

    def __getstate__(self) -> dict[str, Any]:
        scope = {name: _freeze(value) for name, value in self.scope.items()}
        return {**self.__dict__, "scope": scope, "spec": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, scope={})
        try:
            for name, frozen in state["scope"].items():
                if frozen is not None:
                    self.scope[name] = _thaw(frozen)
            self.evaluate()
        except Exception as error:  # user code runs here, and may raise anything
            self.failure = str(error).partition("\n")[0]
