"""From kernels to shared libraries: into a wheel, or on first use into a cache."""
