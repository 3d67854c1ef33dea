from .comparison.fitting import compare as compare
from .comparison.results import Comparison as Comparison
from .files.experiment import load as load
from .shortcuts import check_shortcut as check_shortcut
