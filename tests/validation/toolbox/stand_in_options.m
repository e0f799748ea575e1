function s = stand_in_options(s, pairs)
% Part of a STAND-IN for the tests.
for k = 1:2:numel(pairs)
    s.(lower(char(pairs{k}))) = pairs{k + 1};
end
end
