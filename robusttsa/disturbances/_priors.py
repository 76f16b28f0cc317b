"""What is believed about disturbances before a series is seen. Every threshold is here.

An observation becomes a disturbance when that is the likelier explanation, so the priors
set the false-alarm rate. One additive outlier expected in n observations puts the
break-even at about 4 standard deviations for n = 300, and at 5.8 for a million. A clean
Gaussian series of any length passes it with a probability of about 1%. With the other
kinds, 2 to 4% of clean series get a disturbance.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from robusttsa._typing import Array
from robusttsa.disturbances._kinds import Disturbances, Kind

# Sizes have a scale of this many standard deviations, and Cauchy's tails: a misprint
# or a change of units can be of any size. A real shock's tails are those of t(5).
SIZE = 10.0
SHOCK_DF = 5.0

# The numbers expected in a series, beside one additive outlier. At any size that one
# value can show, an additive outlier is then likelier than each other kind, so a lone last
# value is a misprint. An innovation outlier comes next, since it needs no new part in the
# model. A transient comes last, since it often looks like the process' own decay.
_INNOVATIONS = 0.55
_LEVEL_SHIFTS = 0.2
_TRANSIENTS = 0.1
# In a seasonal model a shock comes back in every cycle, which a crash or a strike does not.
# So there it is the last kind, until the next cycle shows it.
_SEASONAL_INNOVATIONS = 0.05
# So is a change of one season's level, which until then looks like an additive outlier.
_SEASONAL_SHIFTS = 0.05
# Returns have no level to speak of. Their mean moves so much more rarely that one
# large loss does not put a lasting one into the value at risk.
_RETURNS_MOVE = 0.005
# A mean without lags is that of returns for certain. Then not even a run of like gains,
# such as days at a price limit, may pass for a lasting one.
_PLAIN_RETURNS_MOVE = 1e-6

# The chance that a clean series has a residual that is called an innovation outlier.
_FALSE_SHOCK = 0.02
# A gross residual is as rare in so many series, which keeps a test at 1% from noticing it.
_GROSS_SAMPLES = 10
# The share of that cutoff from which the filter considers a disturbance. An additive
# outlier in a random walk shows only 0.71 of its t-ratio in its own residual, give or take.
_SURPRISE = 0.55
# The chance that another additive outlier follows one, and how many the prior is worth.
_PATCH = 0.1
_PATCH_WEIGHT = 10
# Real moves come in runs as often as misprints do: a crash seldom takes one period.
_AFTERSHOCK = _PATCH
# The chance that the next return undoes a misprint, as it does if a price was wrong.
_REVERSAL = 0.5
# However many are found, an ordinary observation stays the likeliest.
_MOST_LIKELY = 0.5
# A level shift that is undone within this many observations, or a twentieth of the
# series, was a patch of additive outliers.
_LONGEST_PATCH = 32
# So a new level may yet be a patch, as when the last values are codes for "not reported".
# The odds of that fall by this factor with each observation after its first.
STILL_A_PATCH = 1 / 3

# A changing variance is itself estimated, which leaves the residuals' tails this fat.
_CHANGING_VARIANCE_DF = 30.0
# The degrees of freedom that ordinary residuals may show. Fatter tails than the last
# could not be told from disturbances.
_TAIL_DFS = np.array([math.inf, 15, 10, 8, 6, 5])
# Tails are judged within this many standard deviations, where outliers are too few to count.
BULK = 4.0
_BINS = np.linspace(0, BULK, 17)
_SCALES = np.geomspace(0.6, 1.25, 38)


class Limits(NamedTuple):
    """How far the filter looks; the first four save work, and change little else."""

    #: An explanation is dropped once its log odds fall this far below the best one's.
    negligible: float = 16.0
    #: Below these odds, it enters no prediction.
    plausible: float = 0.002
    #: Explanations are merged once they predict within this many standard deviations.
    alike: float = 0.01
    #: After this many observations a disturbance's kind is final.
    delay: int = 100
    #: A user is told of rival explanations that have this probability together,
    serious: float = 0.05
    #: if they move the next forecast or its spread by this many standard deviations.
    matters: float = 1.0


LIMITS = Limits()
#: A level that has held for so many observations is no longer plausibly a patch.
SHORTEST_RUN = 1 + math.ceil(math.log(LIMITS.plausible, STILL_A_PATCH))


class Priors(NamedTuple):
    """The probabilities of each kind at any one observation, and the ordinary ones' tails.

    Attributes
    ----------
    additive, innovation, level_shift, transient : float
    patch : float
        The probability of an additive outlier right after another.
    aftershock : float
        The probability of a real move right after another of its kind.
    reversal : float
        The probability that the next observation undoes an additive outlier.
    df : float
        The degrees of freedom of the ordinary residuals.
    cutoff : float
        A residual that is taken in full is an innovation outlier beyond this many
        standard deviations.
    surprise : float
        Within this many, an observation is ordinary without question.
    seasonal_shift : float
        The probability that the season's own level moves, if the model lets it.
    """

    additive: float
    innovation: float
    level_shift: float
    transient: float
    patch: float
    aftershock: float
    reversal: float
    df: float
    cutoff: float
    surprise: float
    seasonal_shift: float = 0.0

    @classmethod
    def for_levels(cls, nobs: int) -> "Priors":
        """For a series with a constant variance, estimated from `nobs` observations."""
        rate, df = 1 / nobs, float(max(nobs, _TAIL_DFS[-1]))
        return cls(
            additive=rate,
            innovation=_INNOVATIONS * rate,
            level_shift=_LEVEL_SHIFTS * rate,
            transient=_TRANSIENTS * rate,
            patch=_PATCH,
            aftershock=_AFTERSHOCK,
            reversal=0.0,
            df=df,
            cutoff=shock_cutoff(nobs, df),
            surprise=_SURPRISE * shock_cutoff(nobs, math.inf),
        )

    @classmethod
    def for_seasons(cls, nobs: int) -> "Priors":
        """The same for a model with seasonal lags."""
        return cls.for_levels(nobs)._replace(
            innovation=_SEASONAL_INNOVATIONS / nobs,
            seasonal_shift=_SEASONAL_SHIFTS / nobs,
        )

    @classmethod
    def for_returns(cls, nobs: int, df: float = math.inf) -> "Priors":
        """For a series whose variance changes, and which may be another's differences.

        `df` gives the tails of the model's own innovations.
        """
        levels = cls.for_levels(nobs)
        return levels._replace(
            additive=levels.additive / (1 - _REVERSAL),  # wrong prices come on top
            aftershock=0.0,  # the variance allows for those
            reversal=_REVERSAL,
            df=min(levels.df, df, _CHANGING_VARIANCE_DF),
            cutoff=shock_cutoff(nobs, min(levels.df, df)),
        )

    def with_tails_of(self, std_resids: Array) -> "Priors":
        """With the fat tails that the residuals' bulk shows, if it does."""
        return self._replace(df=min(self.df, tail_df(std_resids)))

    def expecting(self, share: float) -> "Priors":
        """With at least this share of additive outliers."""
        return self._replace(additive=min(max(share, self.additive), _MOST_LIKELY))

    def updated(self, found: Disturbances, nobs: int) -> "Priors":
        """With the rates of a series in which these disturbances were found.

        The more outliers there are, the less it takes to find another. This is the
        Bayesian counterpart of holding the false discovery rate, at about 1%.
        """
        times = found.of_kind(Kind.ADDITIVE).times
        followers = int(np.count_nonzero(np.diff(times) == 1))
        patch = (_PATCH * _PATCH_WEIGHT + followers) / (_PATCH_WEIGHT + len(times))
        updated = self.expecting((len(times) - followers) / nobs)
        # Fat ordinary tails pass the cutoff too, and need no rate of their own.
        shocks = (
            len(found.of_kind(Kind.INNOVATION)) / nobs - self._ordinary_beyond_cutoff()
        )
        innovation = min(max(shocks, self.innovation), _INNOVATIONS * updated.additive)
        # By Laplace's rule of succession; a follower may also be a patch's.
        reversal = (1 + followers) / (2 + len(times) - followers)
        return updated._replace(
            innovation=innovation,
            patch=min(patch, _MOST_LIKELY),
            reversal=min(reversal, self.reversal),
        )

    def _ordinary_beyond_cutoff(self) -> float:
        scale = math.sqrt(1 - 2 / self.df)
        return float(2 * special.stdtr(self.df, -self.cutoff / scale))

    def wary(self, has_lags: bool) -> "Priors":
        """For the risk of returns, whose level seldom moves.

        However many misprints were found, the next surprise may be real.
        """
        rarity = _RETURNS_MOVE if has_lags else _PLAIN_RETURNS_MOVE
        return self._replace(
            innovation=_INNOVATIONS * self.additive,
            level_shift=rarity * self.level_shift,
            transient=rarity * self.transient,
        )

    def all_lasting(self) -> "Priors":
        """With every real move taken for a level shift."""
        moves = self.innovation + self.level_shift + self.transient
        return self._replace(innovation=0.0, level_shift=moves, transient=0.0)

    def is_like(self, other: "Priors") -> bool:
        """Within a factor of three, which moves a threshold by 0.25 standard deviations."""
        return all(
            ours <= 3 * theirs and theirs <= 3 * ours
            for ours, theirs in (
                (self.additive, other.additive),
                (self.innovation, other.innovation),
                (max(self.patch, _PATCH), max(other.patch, _PATCH)),
                (self.df, other.df),
            )
        )

    def rate(self, kind: Kind) -> float:
        return float(getattr(self, kind.name.lower()))

    def cost(self, kind: Kind) -> float:
        """The squared t-ratio at which a disturbance of this kind becomes the likelier."""
        rarity = self.additive / self.rate(kind) if self.rate(kind) else 1
        return self.cutoff**2 + 2 * math.log(rarity)


def longest_patch(length: int) -> int:
    """The most additive outliers in a row that a series of this length is taken to have."""
    return max(min(_LONGEST_PATCH, length // 20), 1)


def shock_cutoff(nobs: int, df: float) -> float:
    """The size that one of `nobs` residuals seldom reaches, if they are Student's t."""
    tail = _FALSE_SHOCK / (2 * nobs)
    if df == math.inf:
        return float(-special.ndtri(tail))
    return float(-special.stdtrit(df, tail) * math.sqrt(1 - 2 / df))


@lru_cache(maxsize=1)
def _log_bin_shares() -> Array:
    """For each of the tails and scales, the log of each bin's share of the bulk."""
    edges = _BINS / _SCALES[:, None]
    cumulative = [special.ndtr(edges)]
    cumulative += [special.stdtr(df, edges) for df in _TAIL_DFS[1:]]
    shares = np.diff(cumulative)
    return np.asarray(np.log(shares / shares.sum(axis=-1, keepdims=True)))


def tail_df(std_resids: Array) -> float:
    """The degrees of freedom that best fit the bulk; infinite unless the BIC objects."""
    sizes = np.abs(std_resids)
    places = (sizes[sizes < BULK] / _BINS[1]).astype(np.intp)
    counts = np.bincount(places, minlength=len(_BINS) - 1)
    likelihoods = (_log_bin_shares() @ counts).max(axis=1)
    likelihoods[0] += math.log(len(places) + 1) / 2
    return float(_TAIL_DFS[np.argmax(likelihoods)])


def gross_cutoff(std_resids: Array) -> float:
    """The size that the tails of these residuals' bulk next to never reach."""
    return shock_cutoff(_GROSS_SAMPLES * len(std_resids), tail_df(std_resids))
