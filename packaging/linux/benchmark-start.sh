#!/usr/bin/env bash
# Time an installed or unpacked build: seconds until the window is visible, and for `molgrad --help`.
# Needs a display and xdotool. Usage: benchmark-start.sh [FOLDER_WITH_THE_PROGRAMS]
set -euo pipefail
folder=${1:+$1/}
TIMEFORMAT=%R
for _ in 1 2 3; do
  "${folder}molgrad-studio" &
  printf 'window: '
  time until xdotool search --onlyvisible --name 'MoL-Grad Studio' >/dev/null; do sleep 0.05; done
  kill $!
  wait $! || true
  printf 'help: '
  time "${folder}molgrad" --help >/dev/null
done
