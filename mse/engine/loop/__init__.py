"""The one closed loop: model -> observation -> procedure -> limits -> implementation -> model."""
