"""Moves whole batches of records between librdkafka and arrays, with no Python object for each.

confluent-kafka makes and owns the clients, and does everything else with them. Only `library`
relies on its insides; the rest uses librdkafka's public C interface.

May import `jit`, `records`, and of `kafka` the cluster and the forms of what is consumed.
"""
