"""What the page's terms and symbols mean, for Help and for the tooltips of any text."""

import re
from typing import NamedTuple


class Term(NamedTuple):
    """``pattern`` finds the term in a text. An everyday word has none, and is only in Help."""

    name: str
    meaning: str
    pattern: str = ""


TERMS = {
    "The data": (
        Term(
            "Scene, cube", "An image with a whole spectrum at each pixel: rows × columns × bands."
        ),
        Term("Band", "One wavelength of a scene."),
        Term("Sample, patch", "A small block cut from the scene. The learner sees one at a time."),
        Term("Mode n", "One axis of a sample: its rows, its columns or its bands.", r"\bmode\b"),
        Term("Jₙ", "A sample's size along mode n.", "Jₙ"),
        Term("Held out", "Kept from the learner, so that its score is fair.", "[Hh]eld.out"),
        Term(
            "SNR, dB",
            "Signal over noise, in decibels. At 10 dB the noise is a third of the signal.",
            r"\bSNR\b",
        ),
        Term("Planted dictionary", "The hidden, true atoms that a synthetic stream is made from."),
        Term("Drift", "A change of the hidden atoms while the stream runs."),
    ),
    "Learning": (
        Term("Atom", "One learned pattern along a mode, such as a spectrum or an edge."),
        Term("Dictionary Ψₙ", "All the atoms of mode n, as the columns of a matrix.", "Ψₙ?"),
        Term("Lₙ", "How many atoms the dictionary of mode n has.", r"Lₙ|\bL(?= \d)"),
        Term("Sparsity Sₙ", "How many atoms a sample may use in mode n.", r"Sₙ|\bS(?= \d)"),
        Term(
            "Code, core",
            "A sample's chosen atoms, and its core: the block of weights that mixes them.",
            r"\b[Cc]ore\b",
        ),
        Term(
            "Residual",
            "What is left of a sample once its rebuilt form is taken away.",
            r"\b[Rr]esidual\b",
        ),
        Term(
            "Forgetting λ",
            "How much the past counts at each step. The learner remembers about 1/(1−λ) samples.",
            "λ",
        ),
        Term(
            "Renewal",
            "Swapping an atom that is of little use for one that the samples share.",
            r"\b[Rr]enewal\b",
        ),
        Term("×ₙ", "The mode-n product: a matrix applied along one axis of a block.", "×[ₙ₁₂₃]"),
    ),
    "Sensing": (
        Term(
            "Projection Φₙ",
            "The matrix that measures mode n. Each row is one weighted sum of its values.",
            "Φₙ?",
        ),
        Term("Measurements Iₙ", "How many weighted sums are taken along mode n.", r"Iₙ|\bI(?= \d)"),
        Term(
            "Scheme Γ",
            "What the projections aim for. Γ is the Gram matrix that they try to reach.",
            "Γ",
        ),
        Term("Recovery", "A sample worked out again from its measurements and the dictionary."),
        Term(
            "Gram matrix",
            "The cosine of the angle between each pair of measured atoms.",
            r"\bGram\b",
        ),
        Term(
            "Coherence",
            "The largest such cosine. The lower it is, the better atoms are told apart.",
            r"\b[Cc]oherence\b",
        ),
        Term(
            "Welch bound μ",
            "The lowest coherence that so many atoms can have in so few measurements.",
            "Welch bound",
        ),
        Term(
            "etf", "Equiangular tight frame: measured atoms spread as evenly as can be.", r"\betf\b"
        ),
    ),
    "Scores and references": (
        Term(
            "NRMSE",
            "The error's size as a share of the clean samples' size. 0 is perfect.",
            r"\bNRMSE\b",
        ),
        Term(
            "PSNR",
            "The peak value over the error, in decibels. 6 dB more is half the error.",
            r"\bPSNR\b",
        ),
        Term(
            "Spectral angle",
            "The angle between two spectra. It ignores their brightness.",
            "[Ss]pectral angle",
        ),
        Term(
            "DCT", "Discrete cosine transform: fixed cosine atoms, which learn nothing.", r"\bDCT\b"
        ),
        Term(
            "PCA",
            "Principal component analysis: the few spectra that hold the most energy.",
            r"\bPCA\b",
        ),
        Term(
            "TMOD",
            "Tensor method of optimal directions. It fits one fixed batch by least squares.",
            r"\bTMOD\b",
        ),
        Term(
            "TKSVD",
            "Tensor K-SVD. It learns from one fixed batch, an atom at a time.",
            r"\bTKSVD\b",
        ),
        Term("Pin", "A whole run that goes on beside the live one, to compare with."),
        Term("Branch", "The run that was left when a control was moved in the past."),
        Term("Knee", "Where more always fits better: the value past which it gains little."),
    ),
}

_FINDERS = [
    (re.compile(term.pattern), term.meaning)
    for group in TERMS.values()
    for term in group
    if term.pattern
]


def split_at_terms(text: str) -> list[tuple[str, str]]:
    """The text in pieces, each with its meaning if it is a term's first mention.

    >>> split_at_terms("Raise Jₙ.")
    [('Raise ', ''), ('Jₙ', "A sample's size along mode n."), ('.', '')]
    """
    found = ((finder.search(text), meaning) for finder, meaning in _FINDERS)
    pieces, done = [], 0
    for (start, end), meaning in sorted((m.span(), meaning) for m, meaning in found if m):
        if start >= done:
            pieces += [(text[done:start], ""), (text[start:end], meaning)]
            done = end
    return [*pieces, (text[done:], "")]
