"""Figures that the report and the dashboard share.

A figure is a list of plain shapes. It needs no plotting library, so the controller can draw one
between two OpenFlow messages, and the same shapes become SVG, PNG and PDF.
"""
