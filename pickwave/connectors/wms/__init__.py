"""Run beside a WMS through its own API.

An *adapter* (`odoo/`, `tryton/`) reads and writes one kind of WMS, in the terms of `model.py`.
`sync/` does all the rest, once for every adapter: polling, comparing, retrying and remembering.
"""
