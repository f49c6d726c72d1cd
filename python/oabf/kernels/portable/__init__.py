"""The kernels for any CPU. The stub beside them describes every build."""
