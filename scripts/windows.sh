# Sourced by scripts/emulate. Builds the command for 64-bit Windows, and checks under wine what is special there.

windows="$target/windows"
wine=(env "WINEPREFIX=$windows/prefix" WINEDEBUG=-all WINEDLLOVERRIDES=mscoree,mshtml= /usr/lib/wine/wine64)

# Debian has no standard library for this target, so its compiler is unpacked here and cargo builds one from source.
unpack_compiler() {
    local triple=$1 version llvm
    as_root apt-get update -qq
    version=$(apt-cache policy rustc-web | sed -nE 's/.*Candidate: ([0-9]+\.[0-9]+).*/\1/p')
    llvm=$(apt-cache depends "libstd-rust-web-$version" | grep -o 'libllvm[0-9]*' | head -n 1)
    install_packages --no-install-recommends gcc-mingw-w64-x86-64-win32 wine wine64 "$llvm"
    apt-get download -qq rustc-web rust-web-src libstd-rust-web-{dev,"$version"}
    for package in *.deb; do dpkg -x "$package" .; done
    printf '#!/bin/sh\nLD_LIBRARY_PATH=%s exec %s --sysroot %s "$@"\n' \
        "$PWD/usr/lib/x86_64-linux-gnu:$PWD/usr/lib" "$PWD/usr/bin/rustc" "$PWD/usr" >rustc
    chmod +x rustc
    # The linker wants two start-up objects, which cargo does not build.
    mkdir -p "usr/lib/rustlib/$triple/lib"
    for name in rsbegin rsend; do
        RUSTC_BOOTSTRAP=1 ./rustc --target "$triple" --emit obj -o "usr/lib/rustlib/$triple/lib/$name.o" \
            "usr/lib/rustlib/src/rust/library/rtstartup/$name.rs"
    done
    # Wine 8 lacks the one function that Rust takes from this library of Windows 10.
    x86_64-w64-mingw32-gcc -shared -o bcryptprimitives.dll -x c - -ladvapi32 <<'END'
#include <windows.h>
BOOLEAN NTAPI SystemFunction036(PVOID, ULONG);
__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T count) { return SystemFunction036(bytes, count); }
END
}

build_for_windows() {
    local triple=x86_64-pc-windows-gnu
    mkdir -p "$windows"
    [ -f "$windows/bcryptprimitives.dll" ] || (cd "$windows" && unpack_compiler "$triple")
    RUSTC_BOOTSTRAP=1 RUSTC="$windows/rustc" CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER=x86_64-w64-mingw32-gcc \
        cargo build --quiet -Zbuild-std=std,panic_unwind --release --locked --target "$triple" --target-dir "$windows/build"
    cp "$windows/build/$triple/release/epsade.exe" "$windows"
}

# Patterns, a growing file under its lock, an external program, and Ctrl-C.
check_windows() (
    cd "$(mktemp -d "$windows/check-XXXX")"
    local epsade=("${wine[@]}" "$windows/epsade.exe")
    for part in 1 2; do "${epsade[@]}" sweep g06 g08 --runs 2 --shard "$part/2" --out "part-$part.csv"; done
    "${epsade[@]}" merge 'part-*.csv' --out all.csv
    for problems in g06 "g06 g08"; do "${epsade[@]}" sweep $problems --runs 2 --out grown.csv --resume; done
    cmp all.csv grown.csv

    printf 'minimize = "cost"\noutputs = ["cost"]\nvariables = { a = [0, 4] }\n' >p.toml
    x86_64-w64-mingw32-gcc -o bowl.exe -x c - <<'END'
#include <process.h>
#include <stdio.h>
#include <windows.h>
int main(int count, char **words) {
    double a;
    if (count > 2) Sleep(60000);
    while (scanf("%lf", &a) == 1) {
        if (count > 1) _spawnl(_P_WAIT, words[0], words[0], "grand", "child", NULL);
        printf("cost = %.17g\n", (a - 1) * (a - 1) + 7);
        fflush(stdout);
    }
}
END
    for mode in "" --keep-alive; do
        "${epsade[@]}" solve p.toml --command '.\bowl.exe' --set effort=local --json $mode | grep -q '"objective":7.0'
    done
    set -m
    "${epsade[@]}" solve p.toml --command '.\bowl.exe wrap' >stopped.txt 2>&1 &
    until pgrep -f 'bowl.exe grand child' >/dev/null; do kill -0 $! && sleep 0.1; done
    kill -INT $!
    wait $! || echo "status $?" >>stopped.txt
    grep -q 'status 130' stopped.txt
    sleep 1
    if pgrep -f 'bowl.exe grand child'; then exit 1; fi
) >/dev/null
