project('gst-plugin-uactimecode', version: '0.1.1', license: 'MIT', meson_version: '>= 1.0')

pkg_config = find_program('pkg-config')
run_command(pkg_config, '--print-errors', '--exists', 'gstreamer-video-1.0 >= 1.22', check: true)
features = run_command('scripts/features', check: true).stdout().strip()
suffix = host_machine.system() == 'darwin' ? 'dylib' : 'so'

cargo_build = ' && '.join(
  'target=${CARGO_TARGET_DIR:-$4/target}',
  '"$0" build --release --locked --features "$1" --manifest-path "$2" --target-dir "$target"',
  'cp -p "$target/release/$3" "$target/release/uactc" "$4"')

built = custom_target('cargo',
  output: ['libgstuactimecode.' + suffix, 'uactc'],
  command: ['sh', '-c', cargo_build, find_program('cargo'), features, files('Cargo.toml'),
            'libgstuactimecode.' + suffix, meson.current_build_dir()],
  console: true,
  build_always_stale: true,
  install: true,
  install_dir: [get_option('libdir') / 'gstreamer-1.0', get_option('bindir')])

meson.add_install_script('sh', '-c', '"$0" manual "$MESON_INSTALL_DESTDIR_PREFIX/$1"',
                         built[1].full_path(), get_option('datadir'))

test('tool', find_program('env'), depends: built,
  args: [built[1].full_path(), 'at', '2026-12-20T12:00:00Z', '--rate', '25'])
test('plugin', find_program('gst-launch-1.0'), depends: built,
  args: ['--gst-plugin-load', built[0].full_path()]
    + 'videotestsrc num-buffers=5 ! uactimecodestamp ! uactimecodeparse ! fakesink'.split())
