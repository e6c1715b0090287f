#!/bin/sh
exec "$(dirname "$(readlink -f "$0")")/@PYTHON@" -I -m @MODULE@ "$@"
