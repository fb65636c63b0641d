import binmix_kernels as probit
import numpy as np

# Two components in two dimensions; coef has a row for each component.
weights, coef, intercept = [0.5, 0.5], [[1, -2], [3, 1]], [-0.2, 0.5]
moments, jacobian = probit.moments_and_jacobian(weights, coef, intercept)
print("M1:", moments[:2].round(6), "Jacobian:", jacobian.shape)

# From the first component's moments along its slope, back to its parameters.
norm = np.linalg.norm(coef[0])
G = probit.smoothed_derivatives(norm, intercept[0])
found = probit.invert_moments(*(weights[0] * norm**j * G[j] for j in (1, 2, 3)))
print("weight, norm, intercept:", np.round(found, 6))
