"""The standard estimands and their methods, as the framework sees them."""

from simstudy.protocol.field import BuiltInMethod, Estimand, Field
from simstudy.standard import truths

_BOOTSTRAPS = {
    "percentile": "Quantiles of the resampled estimates.",
    "basic": "Those quantiles, reflected about the estimate.",
    "normal": "The estimate ± z times the SD of the resampled estimates.",
    "BC": "The percentile interval, corrected for bias.",
    "BCa": "The percentile interval, corrected for bias and by the jackknife's acceleration.",
}


def _formula(name: str, function: str, smallest: int = 2) -> BuiltInMethod:
    fit = f"simstudy.standard.methods.{function}"
    return BuiltInMethod(name, fit, "simstudy.standard.adapter:BuiltIn", smallest=smallest)


def _bootstrap(name: str, function: str) -> BuiltInMethod:
    return BuiltInMethod(
        name,
        f"simstudy.standard.methods.bootstrap:{function}",
        "simstudy.standard.adapter:WithKernels",
        smallest=3 if (name, function) == ("BCa", "sd") else 2,  # the jackknife leaves one out
        stream="bootstrap",
        description=_BOOTSTRAPS.get(name, ""),
    )


def _bootstraps(function: str) -> tuple[BuiltInMethod, ...]:
    return tuple(_bootstrap(name, function) for name in _BOOTSTRAPS)


FIELD = Field(
    {
        "mean": Estimand(
            "the mean",
            (
                _formula("t", "normal_theory:t"),
                _formula("EL", "likelihood:fit"),
                *_bootstraps("mean"),
                _bootstrap("bootstrap-t", "studentised"),
            ),
            truths.mean,
        ),
        "median": Estimand(
            "the median",
            (_formula("order-statistic", "order_statistic:fit"), *_bootstraps("median")),
            truths.median,
        ),
        "sd": Estimand(
            "the standard deviation",
            (_formula("chi-squared", "normal_theory:chi_squared"), *_bootstraps("sd")),
            truths.sd,
        ),
        "mean_difference": Estimand(
            "the second mean minus the first",
            (
                _formula("Student", "normal_theory:student", smallest=1),
                _formula("Welch", "normal_theory:welch"),
                *_bootstraps("mean_difference"),
            ),
            truths.mean_difference,
            classes=range(2, 3),
        ),
        "proportion": Estimand(
            "the proportion of ones",
            tuple(
                _formula(name, f"binomial:{name.lower().replace('-', '_')}", smallest=1)
                for name in ("Wald", "Wilson", "Agresti-Coull", "Jeffreys", "Clopper-Pearson")
            ),
            truths.proportion,
        ),
    }
)
