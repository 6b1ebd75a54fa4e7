"""Modbus slaves that do not use the gateway's code."""
