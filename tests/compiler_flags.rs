//! Each compiler flag is honoured, harmless or refused by name: on the command line, in a database and in saved files.

mod common;
#[path = "common/files.rs"]
mod files;

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use common::{Output, propter, result};
use files::folder_with;
use serde_json::json;
use tempfile::TempDir;

/// A program whose assertion fails if the preprocessor finds the condition true.
fn failing_if(condition: &str) -> String {
    format!("#include <assert.h>\nint main(void) {{\n#if {condition}\n  assert(0);\n#endif\n}}\n")
}

fn project(condition: &str) -> TempDir {
    folder_with(&[
        ("a.c", failing_if(condition).as_str()),
        ("x.h", "#define X 1\n"),
        ("my headers/searched.h", "#define X 1\n"),
        ("outer.rsp", "-Wall\r\n@inner.rsp @empty.rsp\n"),
        ("inner.rsp", "-I'my headers' \"-include\" sear\\ched.h"),
        ("empty.rsp", ""),
        ("endless.rsp", "@endless.rsp"),
        ("open.rsp", "-g\n'-DX"),
        // The database is used from here, where its compiler did not run.
        ("elsewhere/searched.h", "#error the wrong header\n"),
    ])
}

fn run(folder: &Path, line: &str) -> Output {
    let words = shlex::split(line).unwrap();
    propter(folder, &words.iter().map(String::as_str).collect::<Vec<_>>())
}

fn through_database(folder: &Path, command: &str) -> Output {
    let database = json!([{"directory": ".", "file": "a.c", "command": format!("{command} -c a.c -o a.o")}]);
    std::fs::write(folder.join("compile_commands.json"), database.to_string()).unwrap();
    run(&folder.join("elsewhere"), "../compile_commands.json -p assert")
}

fn both_ways(folder: &Path, flags: &str) -> [Output; 2] {
    [run(folder, &format!("{flags} a.c -p assert")), through_database(folder, &format!("cc {flags}"))]
}

#[test]
fn honoured_flags_change_the_program_as_they_do_for_gcc() {
    let cases = [
        ("X", "-Wp,-DX"),
        ("X", "-Wp,-MMD,a.d,-D,X -UX"),
        ("X", "-Xpreprocessor -D -Xpreprocessor X"),
        ("X", "--define-macro=X"),
        ("X", "-UX -D X"),
        ("X", "--include=x.h"),
        ("X", "-imacros x.h"),
        ("X", "-include searched.h -I 'my headers'"),
        ("X", "-iquote 'my headers' -include searched.h"),
        ("X", "-isystem 'my headers' --include searched.h"),
        ("X", "@outer.rsp"),
        ("defined EOF", "-include stdio.h"),
        ("!X && !__linux__", "-DX -UX -U __linux__"),
        ("__OPTIMIZE__ && _FORTIFY_SOURCE == 2 && !__NO_INLINE__", "-O2 -D_FORTIFY_SOURCE=2"),
        ("__OPTIMIZE_SIZE__", "-O0 -Os"),
        ("__STDC_VERSION__ == 199901", "-std=c99"),
        ("_REENTRANT", "-pthread"),
        ("__AVX2__ && __SSP_STRONG__", "-mavx2 -fstack-protector-strong"),
    ];
    for (condition, flags) in cases {
        let folder = project(condition);
        assert_eq!(run(folder.path(), "a.c -p assert").status, 0, "{condition}");
        for output in both_ways(folder.path(), flags) {
            assert_eq!(output.status, 1, "{flags}: {}", output.stderr);
        }
    }
}

#[test]
fn harmless_flags_change_nothing_and_write_nothing() {
    let flags = "-g3 -Wall -Werror -pedantic -pipe -lm -l pthread -L lib -Wl,-z,now -fno-strict-aliasing -m64 -x c \
                 -MD -MF a.d -MT a.o -save-temps --coverage";
    let folder = project("0");
    let files = || std::fs::read_dir(folder.path()).unwrap().count();
    let before = files();
    for output in both_ways(folder.path(), flags) {
        assert_eq!((output.status, output.stderr.as_str()), (0, ""));
    }
    assert_eq!(files(), before + 1, "only the database is new");
}

#[test]
fn other_flags_and_compilers_are_refused_by_name() {
    let folder = project("0");
    let flags = "-fno-signed-char -funsigned-char -fopenmp -fwrapv -fno-strict-overflow -Ofast -fpack-struct=2 -mx32 \
                 -fplugin=x.so -B. -specs=x --sysroot=/x --target=aarch64-linux-gnu -xc++ -std=c++17 -I- -fnew \
                 -Wl,--wrap=malloc -Wp,-fshort-enums @absent.rsp @endless.rsp @open.rsp";
    for flag in flags.split_whitespace() {
        let name = flag.trim_start_matches("-Wp,").trim_start_matches('@').split('=').next().unwrap();
        for output in both_ways(folder.path(), flag) {
            assert!(output.status == 2 && output.stderr.contains(name), "{flag}: {}", output.stderr);
        }
    }
    for compiler in ["aarch64-linux-gnu-gcc-12", "/opt/arm-none-eabi-gcc", "x86_64-w64-mingw32-gcc", "g++", "cl.exe"] {
        let output = through_database(folder.path(), &format!("ccache {compiler}"));
        assert!(output.status == 2 && output.stderr.contains(compiler), "{}", output.stderr);
    }
    for (command, advice) in [("cc $CFLAGS", "`$CFLAGS`"), ("cc -m32", "ILP32"), ("i686-linux-gnu-gcc", "ILP32")] {
        let output = through_database(folder.path(), command);
        assert!(output.status == 2 && output.stderr.contains(advice), "{}", output.stderr);
    }
    for compiler in ["ccache gcc", "/usr/bin/x86_64-linux-gnu-gcc-12", "clang-15"] {
        assert_eq!(through_database(folder.path(), compiler).status, 0, "{compiler}");
    }
}

#[test]
fn a_cc_for_another_machine_is_refused() {
    let path = std::env::var("PATH").unwrap();
    for difference in ["-funsigned-char", "-U__x86_64 -U__i386"] {
        let script = format!("#!/bin/sh\nPATH='{path}' exec cc {difference} \"$@\"\n");
        let folder = folder_with(&[("a.c", failing_if("0")), ("bin/cc", script)]);
        std::fs::set_permissions(folder.path().join("bin/cc"), PermissionsExt::from_mode(0o755)).unwrap();
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_propter"));
        let output = command.current_dir(&folder).env("PATH", folder.path().join("bin")).arg("a.c").output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains("another machine"), "{message}");
    }
}

#[test]
fn propters_own_spellings_are_no_compiler_flags() {
    let folder = project("X");
    let lines = [("a.c -prace -pthread -DX", 0), ("-passert -D=X a.c", 1), ("a.c -p=assert -DX --html @page", 1)];
    for (line, status) in lines {
        let output = run(folder.path(), line);
        assert_eq!(output.status, status, "{line}: {}", output.stderr);
    }
    assert!(folder.path().join("@page").exists());
}

#[test]
fn an_optimised_and_fortified_program_keeps_its_verdicts() {
    let source = "#include <assert.h>\n#include <ctype.h>\n#include <pthread.h>\n#include <stdio.h>\n\
        #include <stdlib.h>\n#include <string.h>\n#include <arpa/inet.h>\nchar text[8];\n\
        void *fill(void *from) { memset(text, 0, sizeof text); strcpy(text, from); return 0; }\n\
        int main(void) {\n  pthread_t thread;\n  pthread_create(&thread, 0, fill, \"4B\");\n  pthread_join(thread, 0);\n\
          printf(\"%s\", text); putchar('\\n');\n  assert(pthread_equal(thread, thread) && ntohs(htons(7)) == 7);\n\
          assert(atoi(text) == 4 && tolower(text[1]) == LETTER);\n}\n";
    let folder = folder_with(&[("a.c", source)]);
    for flags in [&["-O2"][..], &["-O2", "-D_FORTIFY_SOURCE=2"]] {
        for (letter, verdict) in [("-DLETTER='b'", "holds"), ("-DLETTER='B'", "violated")] {
            let found = result(folder.path(), &[&["a.c", "-p", "assert", letter], flags].concat());
            assert_eq!(found["verdict"], verdict, "{flags:?}: {found}");
        }
    }
}

#[test]
fn cleanup_functions_that_unwinding_would_run_are_unknown() {
    let source = "void f(int *p) {}\nint main(void) { int x __attribute__((unused, cleanup(f))) = 0; }\n";
    let folder = folder_with(&[("a.c", source), ("b.c", "#include <pthread.h>\nint main(void) {}\n")]);
    let output = run(folder.path(), "a.c -fexceptions");
    assert!(output.status == 3 && output.stdout.contains("-fexceptions"), "{}", output.stdout);
    assert_eq!(run(folder.path(), "b.c -fexceptions").status, 0);
}

#[test]
fn two_entries_or_two_mains_say_how_to_choose() {
    let entry = |file, flags| json!({"directory": ".", "file": file, "command": format!("cc -c {file} {flags}")});
    let folder = folder_with(&[
        ("a.c", failing_if("X")),
        ("b.c", failing_if("1")),
        ("twice.json", json!([entry("a.c", "-o out/plain.o"), entry("a.c", "-DX -o out/debug.o")]).to_string()),
        ("alike.json", json!([entry("a.c", "-DX -o one.o"), entry("a.c", "-DX -g -o two.o")]).to_string()),
        ("mains.json", json!([entry("a.c", ""), entry("b.c", "")]).to_string()),
    ]);
    let cases = [
        ("twice.json", 2, "out/debug.o"),
        ("twice.json a.c", 2, "out/plain.o"),
        ("twice.json out/plain.o", 0, ""),
        ("twice.json out/debug.o", 1, ""),
        ("twice.json out/debug.o -UX", 0, ""),
        ("alike.json", 1, ""),
        ("mains.json", 2, "choose one program"),
        ("a.c b.c", 2, "b.c: `main` is defined twice, here and in a.c; choose"),
        ("mains.json a.c", 0, ""),
        ("mains.json b.c", 1, ""),
    ];
    for (line, status, advice) in cases {
        let output = run(folder.path(), &format!("{line} -p assert"));
        assert!(output.status == status && output.stderr.contains(advice), "{line}: {}", output.stderr);
    }
}

#[test]
fn saved_flags_hold_from_another_folder_and_after_a_move() {
    let source = "#include <assert.h>\n#include <level.h>\nint main(void) {\n\
        #if __OPTIMIZE__ && FORCED && !GONE && BACK\n  assert(LEVEL == WANTED);\n#else\n  assert(WANTED != 2);\n#endif\n}\n";
    let folder = folder_with(&[
        ("project/src/a.c", source),
        ("project/include/level.h", "#define LEVEL 2\n"),
        ("project/forced.h", "#define FORCED 1\n"),
        ("include/level.h", "#error the wrong header\n"),
    ]);
    let (top, flags) = (folder.path(), "-p assert -Iinclude -include forced.h -O2 -DGONE -UGONE -UBACK -DBACK -g");
    assert_eq!(run(&top.join("project"), &format!("src/a.c {flags} -DWANTED=2 --proof ../proof.json")).status, 0);
    assert_eq!(run(&top.join("project"), &format!("src/a.c {flags} -DWANTED=3 --trace ../trace.json")).status, 1);
    std::fs::rename(top.join("project"), top.join("moved")).unwrap();
    let rechecked = run(top, "recheck moved/src/a.c --proof proof.json");
    assert!(rechecked.status == 0 && rechecked.stdout.contains(" -O2 "), "{}{}", rechecked.stdout, rechecked.stderr);
    assert_eq!(run(top, "recheck moved/src/a.c --proof proof.json -O0 -pthread").status, 1);
    let replayed = run(top, "replay moved/src/a.c --trace trace.json -pthread -lm");
    assert_eq!(replayed.status, 0, "{}{}", replayed.stdout, replayed.stderr);
    assert_eq!(run(top, "replay moved/src/a.c --trace trace.json -O0").status, 1);

    let trace = std::fs::read_to_string(top.join("trace.json")).unwrap();
    std::fs::write(top.join("edited.json"), trace.replace("-O2", "-fplugin=x.so")).unwrap();
    let edited = run(top, "replay moved/src/a.c --trace edited.json");
    assert!(edited.status == 2 && edited.stderr.contains("`-fplugin=x.so`"), "{}", edited.stderr);
}
