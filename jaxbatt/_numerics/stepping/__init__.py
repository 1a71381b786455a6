"""Integration of a stiff system along a control that is linear between samples."""
