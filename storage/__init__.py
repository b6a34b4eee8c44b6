"""All SQL: the schema, its migrations, and every read and write.

A function that takes a `connection` works within the caller's transaction, which comes from
`Database.read` or `Database.write`. A span from `start` to `end` includes both dates.
"""
