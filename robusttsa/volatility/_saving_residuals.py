"""The summary of the residuals, from which forecasts take their tails, as a record."""

from robusttsa._records import Record
from robusttsa.processes._distribution import Distribution
from robusttsa.processes._paths import FutureNews
from robusttsa.volatility._innovations import Innovations, Residuals
from robusttsa.volatility._misfit import Misfit
from robusttsa.volatility._smoothed_sample import ParetoTail, SmoothedSample


def encode_residuals(residuals: Residuals) -> Record:
    sample, mean_square, news, relative_error = residuals.innovations
    tails = None
    if isinstance(sample, SmoothedSample):
        tails = sample._asdict() | {
            "lower": tuple(sample.lower),
            "upper": tuple(sample.upper),
        }
    return {
        "sample": tails,
        "mean_square": mean_square,
        "news": tuple(news),
        "relative_error": relative_error,
        "misfit": residuals.misfit._asdict(),
    }


def decode_residuals(record: Record, reference: Distribution) -> Residuals:
    distribution: Distribution | SmoothedSample = reference
    if (sample := record["sample"]) is not None:
        tails = {side: ParetoTail(*sample[side]) for side in ("lower", "upper")}
        distribution = SmoothedSample(**sample | tails)
    news = FutureNews(*record["news"])
    innovations = Innovations(
        distribution, record["mean_square"], news, record["relative_error"]
    )
    return Residuals(innovations, Misfit(**record["misfit"]))
