"""From a disease's generation time to the time that a model keeps people infectious.

People leave a compartment at a constant rate, so a model's generation time varies more than a real
one. The same growth then gives the model a lower R0. Near Rt = 1 the two agree if their means do,
and in fast growth only if the model's is longer. The range of the removal time covers both.
"""

from calib.sources.diseases import Disease


def growth_at(r0: float, mean: float, variation: float) -> float:
    """Daily growth for a gamma generation time (Wallinga and Lipsitch 2007)."""
    return (r0**variation**2 - 1) / (mean * variation**2)


def typical_growth(disease: Disease) -> float:
    generation = disease.generation_time
    return growth_at(disease.r0.centre, generation.centre, generation.variation)


def removal_days(disease: Disease, latent: float) -> tuple[float, float]:
    """The least and most days in I, for a model that first keeps people `latent` days in E.

    The most is what the longest generation time needs in a fast outbreak: halfway up R0's range.
    """
    generation, r0 = disease.generation_time, (disease.r0.centre * disease.r0.high) ** 0.5
    growth = growth_at(r0, generation.high, generation.variation)
    stretched = (r0 / (1 + growth * latent) - 1) / growth
    return generation.low - latent, max(stretched, generation.high - latent)
