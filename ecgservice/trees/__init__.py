"""Whole trees of files on the service's own machine: importing, following and exporting them."""
