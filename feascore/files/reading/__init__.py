"""The steps from a file's bytes to a table of replications.

delimited, workbook   text or a sheet → a grid of text cells
header, body          a grid → the table's column names and rows
columns               which column is the system, the replication, the output's name, the value
rows, numbers         labels, replication numbers and values, from their text
layouts               any layout → a row a replication and a column an output
shortcut              all of that in one step, for a large file with nothing unusual
"""
