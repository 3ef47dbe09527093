/* Stands for a program with a later libmem, whose description has another format. */
#include <stdio.h>
#include <sys/prctl.h>

__asm__(".pushsection .note.libmem, \"a\", %note\n"
        ".balign 4\n"
        ".long 7, 4, 1\n"
        ".asciz \"libmem\"\n"
        ".balign 4\n"
        ".long 1f - .\n"
        ".section .rodata\n"
        ".balign 8\n"
        "1: .long 9999\n"
        ".asciz \"99.0.0\"\n"
        ".zero 21\n"
        ".popsection");

int main(void)
{
    prctl(PR_SET_PTRACER, PR_SET_PTRACER_ANY);
    puts("done");
    fflush(stdout);
    return getchar() != EOF;
}
