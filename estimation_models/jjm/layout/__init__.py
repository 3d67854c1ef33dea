"""Where each parameter and datum lies in the kernel's arrays."""
