"""The parameter sets of the one force law."""

from typing import NamedTuple

from urbanevac.kernels import Real, f32

MASS_KG = 80.0
# People look round, and the engine does its housekeeping, about this often.
BEAT_S = 0.3


class Model(NamedTuple):
    """Forces are per unit of mass. The defaults switch off what the published sets lack."""

    dt_s: Real
    relaxation_s: Real  # τ
    repulsion: Real  # A between people, m/s²
    repulsion_range_m: Real  # B
    wall_repulsion: Real
    wall_range_m: Real
    compression: Real  # k, 1/s²
    friction: Real  # κ, 1/(m·s)
    least_radius_m: Real
    most_radius_m: Real
    rear_weight: Real = 1.0  # repulsion from someone behind, as a share of that from ahead
    foresight: Real = 0.0  # how much further people look ahead than behind, 0 to 0.25
    time_gap_s: Real = 0.0  # T in v ≤ gap / T; 0 for no limit
    shoulder_m: Real = 0.0  # someone this far to the side is still squarely in the way
    creep_speed: Real = 0.0  # m/s at which people shuffle on however small the gap
    steering: Real = 0.0  # strength of the turn away from slower and oncoming people
    steering_width_m: Real = 1.0  # sideways distance at which they no longer matter
    squeeze: Real = 0.0  # share of their width that opposed people give up when blocked

    def single_precision(self) -> "Model":
        return Model(*map(f32, self))


MODELS = {
    "calibrated": Model(
        dt_s=0.1,
        relaxation_s=0.3,
        repulsion=1.5,
        repulsion_range_m=0.08,
        wall_repulsion=3.0,
        wall_range_m=0.05,
        compression=60.0,
        friction=0.0,
        least_radius_m=0.17,
        most_radius_m=0.21,
        rear_weight=0.3,
        foresight=0.25,
        time_gap_s=0.6,
        shoulder_m=0.25,
        creep_speed=0.15,
        steering=0.6,
        steering_width_m=0.6,
        squeeze=0.5,
    ),
    # Zhou et al. 2019, Table 5.
    "zhou2019": Model(
        0.01, 0.15, 2.0, 0.20, 10.0, 0.15, 44e3 / MASS_KG, 60e3 / MASS_KG, 0.15, 0.20
    ),
    # Helbing, Farkas and Vicsek 2000, with smaller bodies.
    "panic": Model(
        *(0.01, 0.5, 2e3 / MASS_KG, 0.08, 2e3 / MASS_KG, 0.08),
        *(120e3 / MASS_KG, 240e3 / MASS_KG, 0.20, 0.25),
    ),
}
