from .limits import ConstantCatch as ConstantCatch
from .model_based import ConstantF as ConstantF
from .model_based import FixedSPR as FixedSPR
from .model_based import Fmsy as Fmsy
from .model_based import HockeyStick as HockeyStick
