#!/bin/sh
# Stands in for a `tercel` whose `--jit auto` goes wrong on any program with a `while`.
if [ "$2" = auto ] && grep -q while program.*; then echo wrong; else echo right; fi
