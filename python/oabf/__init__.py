from .beamforming.solver import solve
from .beamforming.joint import solve_joint
from .beamforming.schemes import scheme_gain
