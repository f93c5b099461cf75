"""Long records: functions of time with too many nodes for a dense Jacobian."""
