# First fill the database: python examples/own_connector.py
connector:
  name: own_connector:DeskDatabase  # module:Class, looked for beside this file first
  options:
    file: desk.sqlite
store: desk.duckdb
