#!/usr/bin/env bash
# Gather the photos that the shipped models were trained on into FOLDER/train and FOLDER/validation.
# Needs Debian 12's package lists, and git. README.md beside this file gives each photo's author and licence.
set -euo pipefail
out=$(realpath -m "${1:?usage: collect-photos.sh FOLDER [CID22_FOLDER]}")
cid22=${2:+$(realpath "$2")}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
apt-get download -qq mate-backgrounds plasma-workspace-wallpapers lomiri-wallpapers-16.04 lomiri-wallpapers-20.04 \
  python3-skimage palapeli-data tuxpaint-data
for package in *.deb; do dpkg-deb -x "$package" .; done
mkdir -p "$out/train/core" "$out/validation"

for name in Bridge Dragonfly Kleiber Picture_0B Picture_1A Wine aitzgorri friends greentock life picosdeeuropa seeding sunset; do
  cp usr/share/backgrounds/"$name"_by_*.jpg "$out/train/core/$name.jpg"
done
for name in Dune Garden LadyBird RainDrops TwoWings Wood; do
  cp "usr/share/backgrounds/mate/nature/$name.jpg" "$out/train/core"
done
for name in BytheWater ColdRipple ColorfulCups EveningGlow FallenLeaf Grey Kite OneStandsOut Path; do
  cp "usr/share/wallpapers/$name/contents/images/2560x1600.jpg" "$out/train/core/$name.jpg"
done
cp usr/lib/python3/dist-packages/skimage/data/{{astronaut,brick,camera,chelsea,coffee,grass,gravel}.png,rocket.jpg} "$out/train/core"
mv "$out"/train/core/{picosdeeuropa.jpg,Wine.jpg,FallenLeaf.jpg,chelsea.png} "$out/validation"
cp usr/share/palapeli/collection/*.jpg usr/share/tuxpaint/templates/*.jpg "$out/train"

if [ -z "$cid22" ]; then
  git clone --quiet --filter=blob:none --no-checkout https://github.com/imazen/codec-corpus corpus
  git -C corpus sparse-checkout set CID22/CID22-512
  git -C corpus checkout --quiet 55decfe
  cid22=$work/corpus/CID22/CID22-512
fi
# Every 25th by name is held apart. The energy models were validated on the first four photos alone.
cp -r "$out/validation" "$out/validation-core"
mkdir -p "$out/train/cid22"
count=0
while IFS= read -r photo; do
  if ((++count % 25)); then cp "${photo#*|}" "$out/train/cid22"; else cp "${photo#*|}" "$out/validation"; fi
done < <(find "$cid22" -type f \( -name '*.png' -o -name '*.webp' \) -printf '%f|%p\n' | LC_ALL=C sort)
