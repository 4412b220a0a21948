"""The paper's Hybrid-SDP baseline: one layer at a time, by semidefinite relaxation.

With the precoder and the other layers fixed, each signal and disturbance is linear in V = v vᴴ, where v holds
the layer's transmissions. `subproblem` states the convex problem in V, which `lowrank` or `reference` solves.

The loop in `layer` starts without the rank constraint. It takes the phases of each solution's leading
eigenvector, and keeps them if they raise the sum rate and lose no minimum SINR. While they score less than V,
it moves ε towards the most that a unit diagonal allows, since the paper's ε = 1 is mostly infeasible.

The certificate of `lowrank`: the Lagrangian is concave in V, so it lies below its tangent plane d − Tr(Z V).
Every feasible V has the trace N, so the optimum is at most d − N λ_min(Z), whatever the multipliers are. A
bound below the rates of the minimum SINRs proves the problem infeasible. A solve that proves neither, as can
happen at the edge of feasibility, counts as failed. The phases at the end of the loop are a local result.
"""
