"""What happened in a lesson, in a sentence or two. A conclusion is drawn only if the numbers bear
it out, and there is no sentence until there is something to say."""

from collections.abc import Callable, Mapping
from math import prod
from typing import Any, TypeVar

from omdl_app.lessons.lesson import Trials
from omdl_app.naming import per_mode_text
from omdl_app.timeline.readings import Readings
from omdl_core.learning.update import STEPS

# Errors closer than this ratio count as the same.
CLEARLY = 1.05

Value = TypeVar("Value")


def denoising(evidence: Trials) -> str:
    scores = evidence.now.scores
    error, cosines = scores["nrmse"], scores["nrmse_dct"]
    references = f"Fixed cosines give {cosines:.3f}, and with PCA {scores['nrmse_dct_pca']:.3f}."
    noise = scores.get("nrmse_input", 0)
    if error > noise / CLEARLY:
        return (
            f"The input is off by {noise:.3f} and the rebuilt scene by {error:.3f}: with so little "
            f"noise, a few atoms lose more detail than they remove noise. {references}"
        )
    return (
        f"The input is off by {noise:.3f} and the rebuilt scene by {error:.3f}, "
        f"{noise / error:.1f} times less: a few atoms fit the scene, but not its noise. "
        f"{references}"
    )


def sparsity(evidence: Trials) -> str:
    errors = _by(evidence, lambda run: run.sizes.sparsity, "nrmse")
    told = listed("Sₙ", errors, per_mode_text)
    if len(errors) < 2:
        return f"The error is {told}. Now drag Sₙ."
    best = min(errors, key=errors.__getitem__)
    worse = [prod(each) for each in errors if errors[each] > CLEARLY * errors[best]]
    why = " Too few atoms cannot describe a patch." * any(n < prod(best) for n in worse)
    why += " Too many describe its noise as well." * any(n > prod(best) for n in worse)
    return f"The error is {told}.{why or ' These do about as well.'}"


def forgetting(evidence: Trials) -> str:
    errors = _by(evidence, lambda run: run.settings.forgetting, "nrmse")
    told = listed("λ", errors)
    if len(errors) < 2:
        return f"The error is {told}. Now drag λ."
    if errors[min(errors)] > CLEARLY * errors[max(errors)]:
        return (
            f"The error is {told}. With a memory of about {1 / (1 - min(errors)):.0f} samples, "
            "the atoms chase each new patch and its noise."
        )
    return f"The error is {told}. The shorter memory costs nothing clear."


def measurements(evidence: Trials) -> str:
    errors = _by(evidence, lambda run: run.sizes.n_measurements, "recovery")
    values = prod(evidence.now.sizes.shape)
    told = listed("Iₙ", errors, lambda n: f"{' × '.join(map(str, n))} ({prod(n) / values:.1%})")
    if len(errors) < 2:
        return f"The recovery's error is {told}. Now drag Iₙ."
    if errors[min(errors, key=prod)] > CLEARLY * errors[max(errors, key=prod)]:
        why = "Fewer measurements miss detail, and average away less of the noise."
    else:
        why = "The extra measurements buy nothing clear."
    return f"The recovery's error is {told}. {why}"


def scheme(evidence: Trials) -> str:
    errors = _by(evidence, lambda run: run.settings.target, "recovery")
    told = listed("Γ", errors)
    if len(errors) < 2:
        return f"The recovery's error is {told}. Now choose another scheme."
    best, worst = min(errors, key=errors.__getitem__), max(errors, key=errors.__getitem__)
    if errors[worst] < CLEARLY * errors[best]:
        return f"The recovery's error is {told}. These schemes do about as well."
    return (
        f"The recovery's error is {told}. From as many measurements, {worst} leaves "
        f"{errors[worst] / errors[best] - 1:.0%} more error than {best}."
    )


def restoration(evidence: Trials) -> str:
    if (psnr := evidence.restored) is None:
        return ""
    lead = psnr["restored"] - psnr["PCA"]
    return (
        f"PSNR went from {psnr['damaged']:.1f} dB to {psnr['restored']:.1f} dB. That is "
        f"{abs(lead):.1f} dB {'above' if lead >= 0 else 'below'} PCA, which uses what the bands "
        "share but not what neighbouring pixels share."
    )


def planted(evidence: Trials) -> str:
    scores = evidence.now.scores
    if scores["found"] > 0.9:
        verdict = "The learner has found them."
    elif scores["angle"] > 20:
        verdict = "The learner has not found them."
    else:
        verdict = "The learner is on its way."
    return (
        f"{scores['found']:.0%} of the hidden atoms are found, and the median angle to them is "
        f"{scores['angle']:.1f}°. The error is {scores['nrmse']:.3f}, against "
        f"{scores['nrmse_true']:.3f} with the true atoms. {verdict}"
    )


def drift(evidence: Trials) -> str:
    errors = _by(evidence, lambda run: run.settings.forgetting, "nrmse")
    clings = errors[max(errors)] > CLEARLY * min(errors.values())
    why = " A long memory clings to atoms that are gone." * clings
    return f"The error is {listed('λ', errors)}.{why}"


def dictionary_size(evidence: Trials) -> str:
    errors = _by(evidence, lambda run: run.sizes.n_atoms, "nrmse")
    floor, truth = evidence.now.scores["nrmse_true"], evidence.now.sizes.true_atoms
    few, many = min(errors), max(errors)
    why = " Too few atoms cannot stand in for the rest." * (
        few < truth and errors[few] > 1.5 * floor
    )
    why += " Spare atoms buy nothing." * (many > truth and errors[many] > floor / CLEARLY)
    return f"The error is {listed('Lₙ', errors, per_mode_text)}; the truth gives {floor:.3f}.{why}"


def fewest_measurements(evidence: Trials) -> str:
    errors = _by(evidence, lambda run: run.sizes.n_measurements, "recovery")
    told = listed("Iₙ", errors, per_mode_text)
    failed = [count for count, error in errors.items() if error > 0.5]
    why = f" At {per_mode_text(max(failed))} the atoms cannot be told apart." if failed else ""
    return f"The recovery's error is {told}.{why}"


def update_rule(evidence: Trials) -> str:
    found = _by(evidence, lambda run: run.settings.step, "found")
    names = {STEPS[0]: "corrected"}
    shares = " and ".join(f"{x:.0%} with the {names.get(k, k)} update" for k, x in found.items())
    stuck = len(found) > 1 and found.get("printed", 1) < 0.1
    return f"The share of atoms found is {shares}." + " As printed, it never gets going." * stuck


def _by(evidence: Trials, value_of: Callable[[Readings], Value], score: str) -> dict[Value, float]:
    return {value_of(run): run.scores[score] for run in evidence.runs}


def listed(symbol: str, errors: Mapping[Any, float], write: Callable[[Any], str] = str) -> str:
    """
    >>> listed("λ", {0.99: 0.058, 0.5: 0.07})
    '0.070 at λ 0.5 and 0.058 at λ 0.99'
    """
    *others, last = (
        f"{errors[value]:.3f} at {f'{symbol} {write(value)}'.strip()}" for value in sorted(errors)
    )
    return f"{', '.join(others)} and {last}" if others else last
