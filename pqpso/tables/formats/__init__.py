"""The kinds of file: delimited text, workbooks, LabVIEW, serial logs and pictures."""
