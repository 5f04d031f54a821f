/* The features tested here are those that build.py turns on for each set. */
#include "api/processor.h"

#ifdef __x86_64__
#define HAS(feature) __builtin_cpu_supports(feature)
#else
#define HAS(feature) 0
#endif

int fm_can_run_avx2(void) { return HAS("avx2") && HAS("fma"); }

int fm_can_run_avx512(void) { return fm_can_run_avx2() && HAS("avx512f") && HAS("avx512dq") && HAS("avx512vl"); }
