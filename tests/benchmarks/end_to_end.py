"""Bruker files to a peak matrix: the whole `msdask run` process against a MALDIquant script."""

import numpy as np
import pandas as pd

from tests.benchmarks.commands import REPLICATES, compile_kernels, fresh_run, planted_masses, plate
from tests.benchmarks.harness import Comparison, run_r

# Windows are those that msdask measures for these peaks; the steps are the same ones.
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
    spectra, part = (200, 40) if quick else (4000, 480)
    folder = plate(scratch, spectra)
    compile_kernels(scratch)
    ours = min(fresh_run(scratch, folder, "--workers", 2).seconds for _ in range(2))
    samples = sorted(path for path in folder.iterdir() if path.is_dir())[: part // REPLICATES]
    theirs = float(run_r(_MALDIQUANT, scratch / "maldiquant.csv", *samples))

    found = pd.read_csv(scratch / "out" / "peaks.csv", index_col=0)
    expected = pd.read_csv(scratch / "maldiquant.csv", index_col=0)
    planted = np.array(planted_masses(folder))
    (our_values, we_found), (their_values, they_found) = (
        _at_masses(table.loc[expected.index], planted) for table in (found, expected)
    )
    pairs = zip(our_values.T, their_values.T, we_found & they_found, strict=True)
    agreement = np.median([np.corrcoef(a, b)[0, 1] for a, b, both in pairs if both])
    assert we_found.sum() >= max(they_found.sum(), 0.95 * len(planted)) and agreement > 0.9
    note = (
        f"{we_found.sum()} and {they_found.sum()} of {len(planted)} planted peaks found, median "
        f"correlation of their heights {agreement:.2f}; peer scaled from {part} spectra"
    )
    work = f"{spectra:,} Bruker spectra to peak matrix, store and report; whole process, 2 workers"
    return Comparison(work, "MALDIquant", ours, theirs * spectra / part, 10, note)


def _at_masses(table, masses):
    errors = np.abs(table.columns.astype(float).to_numpy()[:, None] / masses - 1)
    return table.to_numpy()[:, errors.argmin(axis=0)], errors.min(axis=0) < 0.001
