; Installs for all users. /S installs silently, and /D=FOLDER chooses where.
Unicode true
!include MUI2.nsh
!define NAME "MoL-Grad Studio"
!define UNINSTALL_KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\molgrad-studio"
!define MUI_ICON "icon.ico"
!define MUI_UNICON "icon.ico"

Name "${NAME}"
OutFile "${OUTPUT}"
InstallDir "$PROGRAMFILES64\${NAME}"
InstallDirRegKey HKLM "Software\molgrad-studio" Folder
RequestExecutionLevel admin
SetCompressor zlib

!insertmacro MUI_PAGE_LICENSE "${TREE}LICENSE.txt"
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; All goes into one subfolder of our own, so that removing it cannot take a user's files along.
!define HOME "$INSTDIR\molgrad-studio"
!define WINDOW "${HOME}\molgrad-studio.exe"

!macro OpenWith verb
  !insertmacro ${verb} .jpg
  !insertmacro ${verb} .jpeg
  !insertmacro ${verb} .png
  !insertmacro ${verb} .tif
  !insertmacro ${verb} .tiff
  !insertmacro ${verb} .webp
  !insertmacro ${verb} .heic
  !insertmacro ${verb} .dng
!macroend
!macro Offer suffix
  WriteRegStr HKLM "Software\Classes\${suffix}\OpenWithProgids" "MolGradStudio.Photo" ""
!macroend
!macro Withdraw suffix
  DeleteRegValue HKLM "Software\Classes\${suffix}\OpenWithProgids" "MolGradStudio.Photo"
!macroend

Section
  SetShellVarContext all
  ; InstallDirRegKey reads only the 32-bit view.
  WriteRegStr HKLM "Software\molgrad-studio" Folder "$INSTDIR"
  SetRegView 64
  ; An upgrade replaces all but the graphics card's build, which is several GB to download.
  IfFileExists "${HOME}\THIRD-PARTY-LICENCES.txt" 0 fresh
    Rename "${HOME}\python\gpu" "$INSTDIR\molgrad-studio-gpu"
    RMDir /r "${HOME}"
    CreateDirectory "${HOME}\python"
    Rename "$INSTDIR\molgrad-studio-gpu" "${HOME}\python\gpu"
  fresh:
  SetOutPath "${HOME}"
  File /r "${TREE}*"
  ; Users cannot write here, so Python could not keep its compiled files later.
  nsExec::Exec '"${HOME}\python\python.exe" -I -m compileall -qq -j0 "${HOME}\python\Lib"'
  CreateShortcut "$SMPROGRAMS\${NAME}.lnk" "${WINDOW}" "" "${HOME}\icon.ico"
  CreateShortcut "$DESKTOP\${NAME}.lnk" "${WINDOW}" "" "${HOME}\icon.ico"
  WriteRegStr HKLM "Software\Classes\MolGradStudio.Photo\Application" ApplicationName "${NAME}"
  WriteRegStr HKLM "Software\Classes\MolGradStudio.Photo\shell\open\command" "" '"${WINDOW}" "%1"'
  !insertmacro OpenWith Offer
  WriteUninstaller "$INSTDIR\uninstall.exe"
  WriteRegStr HKLM "${UNINSTALL_KEY}" DisplayName "${NAME}"
  WriteRegStr HKLM "${UNINSTALL_KEY}" DisplayVersion "${VERSION}"
  WriteRegStr HKLM "${UNINSTALL_KEY}" DisplayIcon "${HOME}\icon.ico"
  WriteRegStr HKLM "${UNINSTALL_KEY}" UninstallString '"$INSTDIR\uninstall.exe"'
  WriteRegStr HKLM "${UNINSTALL_KEY}" QuietUninstallString '"$INSTDIR\uninstall.exe" /S'
SectionEnd

Section Uninstall
  SetShellVarContext all
  DeleteRegKey HKLM "Software\molgrad-studio"
  SetRegView 64
  Delete "$SMPROGRAMS\${NAME}.lnk"
  Delete "$DESKTOP\${NAME}.lnk"
  !insertmacro OpenWith Withdraw
  DeleteRegKey HKLM "Software\Classes\MolGradStudio.Photo"
  DeleteRegKey HKLM "${UNINSTALL_KEY}"
  RMDir /r "${HOME}"
  Delete "$INSTDIR\uninstall.exe"
  RMDir "$INSTDIR"
SectionEnd
