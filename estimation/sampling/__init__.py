"""The survey's design, and the replicates from which every interval comes."""
