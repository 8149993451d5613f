"""Client code: the cluster, its topics and ACLs, fetching, group membership and transactions.

May import `records`, `jit` and `settings`. It knows nothing of detection or of stored state.
"""
