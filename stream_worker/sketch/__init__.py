"""Hashing, the higher-order count-min sketch and the dense-submatrix kernels."""
