"""The methods paragraph: the stages' own sentences, with citations, versions and the seed."""

import re

from msdask.report.study import Study

# The words that a source is cited for, and the source.
_SOURCES = {
    r"Savitzky-Golay(?: filter)?": "Savitzky A, Golay MJE. Smoothing and differentiation of "
    "data by simplified least squares procedures. Analytical Chemistry 1964;36:1627-1639.",
    r"SNIP": "Ryan CG et al. SNIP, a statistics-sensitive background treatment for the "
    "quantitative analysis of PIXE spectra in geoscience applications. Nuclear Instruments and "
    "Methods in Physics Research B 1988;34:396-402.",
    r"wavelet transform": "Du P, Kibbe WA, Lin SM. Improved peak detection in mass spectrum by "
    "incorporating continuous wavelet transform-based pattern matching. Bioinformatics "
    "2006;22:2059-2065.",
    r"Titulaer": "Titulaer MK et al. A database application for pre-processing, storage and "
    "comparison of mass spectra derived from patients and controls. BMC Bioinformatics 2006;7:403.",
    r"Karthikeyan": "Karthikeyan S, Kumarathasan P, Vincent R. Data mining of plasma peptide "
    "chromatograms for biomarkers of air contaminant exposures. Proteome Science 2008;6:6.",
    r"Kultima": "Kultima K et al. Normalization and expression changes in predefined sets of "
    "proteins using 2D gel electrophoresis: a proteomic study of L-DOPA induced dyskinesia in an "
    "animal model of Parkinson's disease using DIGE. BMC Bioinformatics 2006;7:475.",
    r"Bauer|z-scored profiles|index shift": "Bauer C et al. Biomarker discovery and redundancy "
    "reduction towards classification using a multi-factorial MALDI-TOF MS T2DM mouse model "
    "dataset. BMC Bioinformatics 2011;12:140.",
    r"Conrad": "Conrad TOF et al. Sparse Proteomics Analysis - a compressed sensing-based approach "
    "for feature selection and classification of high-dimensional proteomics mass spectrometry "
    "data. BMC Bioinformatics 2017;18:160.",
    r"Smyth": "Smyth GK. Linear models and empirical Bayes methods for assessing differential "
    "expression in microarray experiments. Statistical Applications in Genetics and Molecular "
    "Biology 2004;3:3.",
    r"Benjamini-Hochberg(?: method)?": "Benjamini Y, Hochberg Y. Controlling the false discovery "
    "rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 1995;57:289-300.",
    r"Freedman-Lane(?: method)?": "Freedman D, Lane D. A nonstochastic interpretation of "
    "reported significance levels. Journal of Business and Economic Statistics 1983;1:292-298.",
    r"max-T": "Westfall PH, Young SS. Resampling-Based Multiple Testing. Wiley, 1993.",
}


def methods_and_references(study: Study) -> tuple[str, list[str]]:
    """The paragraph, with a number after each first mention, and the sources in that order."""
    text = " ".join(study.results["overview"]["methods"])
    mentions = []
    for words, source in _SOURCES.items():
        # A name in brackets is cited after them.
        if found := re.search(rf"\([^()]*\b(?:{words})\b[^()]*\)|\b(?:{words})\b", text):
            mentions.append((found.end(), source))
    mentions.sort()
    for number, (end, _) in reversed(list(enumerate(mentions, start=1))):
        text = f"{text[:end]} [{number}]{text[end:]}"
    versions = dict(study.summary["versions"])
    own = versions.pop("msdask")
    libraries = ", ".join(f"{name} {version}" for name, version in versions.items())
    closing = (
        f"The analysis ran in msdask {own} ({libraries}) with the seed {study.summary['seed']}."
    )
    return f"{text} {closing}".strip(), [source for _, source in mentions]
