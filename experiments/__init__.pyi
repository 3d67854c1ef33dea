from .experiment import load as load
