"""Bruker files to a peak matrix: the whole `msdask run` process against a MALDIquant script."""

import numpy as np
import pandas as pd

from tests.benchmarks.commands import compile_kernels, median_run
from tests.benchmarks.harness import RUNS, Comparison, run_r
from tests.benchmarks.serum_plates import serum_plate

# MALDIquant's windows and steps for msdask. By default it measures them along the axis.
_AS_MALDIQUANT = """
[preprocess]
smoothing_points = 20
baseline_points = 100
normalisation = "tic"

[peaks]
scale = "transformed"
"""
_MALDIQUANT = """
suppressMessages({library(MALDIquant); library(MALDIquantForeign)})
given <- commandArgs(TRUE)
folders <- given[-1]
took <- system.time({
  s <- unlist(lapply(folders, importBrukerFlex, verbose=FALSE))
  samples <- factor(rep(basename(folders), each=length(s) / length(folders)))
  s <- transformIntensity(s, method="sqrt")
  s <- suppressWarnings(smoothIntensity(s, method="SavitzkyGolay", halfWindowSize=20))
  s <- removeBaseline(s, method="SNIP", iterations=100)
  s <- calibrateIntensity(s, method="TIC")
  s <- alignSpectra(s, halfWindowSize=20, SNR=4, tolerance=0.002, warpingMethod="quadratic")
  s <- averageMassSpectra(s, labels=samples)
  p <- binPeaks(detectPeaks(s, halfWindowSize=20, SNR=4), tolerance=0.002)
  m <- intensityMatrix(filterPeaks(p, minFrequency=0.25), s)
})[["elapsed"]]
rownames(m) <- levels(samples)
write.csv(m, given[1])
cat(took)
"""


def files_to_peak_matrix(scratch, quick):
    spectra = 100 if quick else 4000
    folder = serum_plate(scratch, spectra)
    compile_kernels(scratch)
    samples = sorted(path for path in folder.iterdir() if path.is_dir())
    table = scratch / "maldiquant.csv"
    theirs = np.median([float(run_r(_MALDIQUANT, table, *samples)) for _ in range(RUNS)])
    (config := scratch / "maldiquant.toml").write_text(_AS_MALDIQUANT)

    def compare(work, target, *flags, prefect=True):
        ours = median_run(scratch, folder, *flags, prefect=prefect).seconds
        found, expected = (pd.read_csv(p, index_col=0) for p in (scratch / "out/peaks.csv", table))
        return Comparison(work, "MALDIquant", ours, theirs, target, _agreement(found, expected))

    work = f"{spectra:,} Bruker spectra to peak matrix, store and report"
    return [
        compare(f"{work}; default command, 2 workers", 15, "--workers", 2),
        compare("The same with MALDIquant's settings", 15, "--workers", 2, "--config", config),
        compare("Defaults, 1 worker and --no-prefect", 11, "--workers", 1, prefect=False),
    ]


def _agreement(found, expected):
    ours, theirs = (table.columns.astype(float).to_numpy() for table in (found, expected))
    errors = np.abs(ours[:, None] / theirs - 1)
    shared = np.flatnonzero(errors.min(axis=0) < 0.001)
    correlations = [
        found.iloc[:, errors[:, each].argmin()].corr(expected.iloc[:, each], method="spearman")
        for each in shared
    ]
    assert len(shared) > 0.8 * len(theirs) and np.median(correlations) > 0.8
    return (
        f"{len(shared)} of its {len(theirs)} peaks are among our {len(ours)}; median rank "
        f"correlation of their heights {np.median(correlations):.2f}"
    )
