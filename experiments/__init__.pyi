from .files.experiment import load as load
from .shortcuts import check_shortcut as check_shortcut
