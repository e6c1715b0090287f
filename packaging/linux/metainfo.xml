<?xml version="1.0" encoding="UTF-8"?>
<component type="desktop-application">
  <id>org.molgrad.studio</id>
  <name>MoL-Grad Studio</name>
  <summary>Remove blur from photos</summary>
  <metadata_license>CC0-1.0</metadata_license>
  <project_license>MIT</project_license>
  <description>
    <p>MoL-Grad Studio finds camera shake, motion or defocus in a photo and removes it, with a solver that provably
      converges. It restores single photos and whole shoots, and keeps their depth, colour profile and metadata.</p>
  </description>
  <launchable type="desktop-id">molgrad-studio.desktop</launchable>
  <provides>
    <binary>molgrad-studio</binary>
    <binary>molgrad</binary>
  </provides>
  <content_rating type="oars-1.1"/>
</component>
