"""The stages behind `dripcore.tables.log`, in the order that a file passes through them.

cells, columnar                text, split into columns a chunk at a time
detect                         which shape it has
readings, sensors, runs        the shapes: whose each row and column is (with roles, owners, stamps and values)
spool                          the rows as numbers, in a temporary file, and sorted if they must be
clock                          a logger's clock that slipped
series                         each subject's arrays, with repeats merged
evidence, meters, gauges       what the values show a column to be
"""
