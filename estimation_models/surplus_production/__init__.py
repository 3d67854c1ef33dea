"""The state-space surplus-production model of IOTC's bigeye procedure."""
