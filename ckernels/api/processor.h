/* Whether the processor and the operating system can run a set of instructions. Ask the baseline build. */

int fm_can_run_avx2(void);
int fm_can_run_avx512(void);
