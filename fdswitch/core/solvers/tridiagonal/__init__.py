"""Howard's algorithm for one factor, compiled. `solvers/howard.py` is its plain counterpart.

Ordered by node, a policy's system is block tridiagonal, with an m-by-m block a node. `system` lays
it out, `elimination` solves it, `iteration` improves the policy, and `kernel` runs through stages.
`jumps` adds geometric jumps between decision times. `reruns` and `random_walk` are for callers that
solve thousands of small problems.
"""
