"""Control charts. Each is a block, and works as well on numbers fed to it by hand."""
