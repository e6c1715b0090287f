@"%~dp0python.exe" -I -m molgrad_studio %*
