"""For mypy alone, which also fails on an `ignore` that silences nothing."""

import rangemesh

result = rangemesh.run("demo", bit_budget=600.0, faults={"sleep": {"share": 0.1}})
error: float | None = result.rmse
rangemesh.run("demo", bit_buget=600)  # type: ignore[call-arg]
rangemesh.sweep("demo", faults={"jiter": 1})  # type: ignore[arg-type]
rangemesh.generate(nodes="many")  # type: ignore[arg-type]
