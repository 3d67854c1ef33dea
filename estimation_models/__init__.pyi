from .jjm.estimator import JJM as JJM
from .signals import PerfectKnowledge as PerfectKnowledge
from .signals import Shortcut as Shortcut
