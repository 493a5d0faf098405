"""Empirical Bayes for many small linear models (Smyth 2004)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

# Bounds on the standard deviation of true log2 fold changes, where few features inform it.
_EFFECT_LIMITS = (0.1, 4.0)


@dataclass(frozen=True)
class VariancePrior:
    """The scaled inverse chi-square law of the features' variances. `df` may be infinite.

    `pooled_df` counts the residuals of all features; no test can have more.
    """

    df: float
    variance: float
    pooled_df: float

    def shrink(self, variances: np.ndarray, df: np.ndarray) -> np.ndarray:
        """Posterior variances: the observed and the prior one, weighted by degrees of freedom."""
        return self.variance + (variances - self.variance) * (df / (df + self.df))

    def total_df(self, df: np.ndarray) -> np.ndarray:
        return np.minimum(df + self.df, self.pooled_df)


def fit_variance_prior(variances: np.ndarray, df: np.ndarray) -> VariancePrior:
    """Match the mean and variance of the log variances."""
    from scipy.optimize import brentq  # Slow to import, and workers only apply the prior.

    floored = np.maximum(variances, 1e-5 * (np.median(variances) or 1))
    if len(variances) < 2:
        return VariancePrior(0, float(floored[0]), float(df[0]))
    logs = np.log(floored) - special.digamma(df / 2) + np.log(df / 2)
    excess = logs.var(ddof=1) - special.polygamma(1, df / 2).mean()
    if excess < 1e-9:  # The variances differ no more than chance makes them.
        return VariancePrior(np.inf, float(floored.mean()), float(df.sum()))
    half = brentq(lambda x: special.polygamma(1, x) - excess, 1e-4, 2e9, xtol=1e-14)
    variance = np.exp(logs.mean() + special.digamma(half)) / half
    return VariancePrior(2 * half, float(variance), float(df.sum()))


def fit_effect_prior(
    t: np.ndarray, unscaled: np.ndarray, df: np.ndarray, *, proportion: float, variance: float
) -> float:
    """The variance of true effects, in units of a feature's variance, from the largest |t|.

    `unscaled` is each estimate's variance in the same units, `proportion` the assumed share of
    changed features and `variance` the prior variance.
    """
    top = int(np.ceil(proportion / 2 * len(t)))
    share = max(top / len(t), proportion)
    null_tails = 2 * special.stdtr(df, -np.abs(t))
    order = np.argsort(null_tails, kind="stable")[:top]
    null_tail = np.maximum(null_tails[order], 1e-300)
    # The tail of the changed features' law that puts each statistic at its observed rank.
    tail = ((np.arange(top) + 0.5) / len(t) - (1 - share) * null_tail) / share
    wider = tail > null_tail
    quantiles = special.stdtrit(df.max(), np.array([null_tail, tail])[:, wider] / 2)
    estimates = np.zeros(top)
    estimates[wider] = unscaled[order][wider] * ((quantiles[0] / quantiles[1]) ** 2 - 1)
    return float(np.clip(estimates, *np.square(_EFFECT_LIMITS) / variance).mean())


@dataclass(frozen=True, eq=False)
class LogOdds:
    """The natural log of the posterior odds that a feature has changed.

    `unscaled` and `effect_variance` are as for `fit_effect_prior`.
    """

    proportion: float
    effect_variance: float
    unscaled: np.ndarray

    def __call__(self, t_squared: np.ndarray, df: np.ndarray) -> np.ndarray:
        widening = 1 + self.effect_variance / self.unscaled
        gain = t_squared * (1 - 1 / widening) / (t_squared / widening + df)
        return special.logit(self.proportion) - np.log(widening) / 2 + (1 + df) / 2 * np.log1p(gain)
