"""A decision as files: JSON, tables, a workbook and a page."""
