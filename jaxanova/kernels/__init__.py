"""Every trick that suits only a CPU, each beside the plain twin that accelerators and derivatives use."""
